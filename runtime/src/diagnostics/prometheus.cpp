// to_prometheus(): a runtime's metrics in the Prometheus text format.
#include <cofuture/runtime/diagnostics.hpp>
#include <concepts>
#include <string_view>

#include <cofuture/task/detail/base/text.hpp>

namespace cofuture {
namespace {

std::string number(std::uint64_t value) { return std::to_string(value); }

std::string number(std::chrono::nanoseconds span) {
  return detail::decimal(span, std::chrono::seconds(1));
}

std::string label(std::string_view key, std::string_view value) {
  std::string text = "{" + std::string(key) + "=\"";
  for (const char c : detail::valid_utf8(value)) {
    if (c == '\\' || c == '"' || c == '\n') {
      text += '\\';
    }
    text += c == '\n' ? 'n' : c;
  }
  return text + "\"}";
}

/// Builds the text, one family of samples after another.
class Exposition {
 public:
  /// Starts a family. A name that ends in _total is a counter, and any other a gauge.
  Exposition& family(std::string_view name, std::string_view help) {
    name_ = "cofuture_" + std::string(name);
    text_.append("# HELP " + name_ + " ").append(help).append("\n# TYPE " + name_);
    text_ += name.ends_with("_total") ? " counter\n" : " gauge\n";
    return *this;
  }

  Exposition& sample(const std::string& labels, const std::string& value) {
    text_ += name_ + labels + " " + value + "\n";
    return *this;
  }

  void single(std::uint64_t value) { sample("", number(value)); }

  template <std::semiregular Metrics>
  void outcomes(const Metrics& metrics) {
    sample(label("outcome", "succeeded"), number(metrics.succeeded));
    sample(label("outcome", "failed"), number(metrics.failed));
    sample(label("outcome", "cancelled"), number(metrics.cancelled));
  }

  template <std::semiregular T>
  void per_worker(const RuntimeMetrics& metrics, T WorkerMetrics::* field) {
    for (std::size_t index = 0; index < metrics.workers.size(); ++index) {
      sample(label("worker", number(index)), number(metrics.workers[index].*field));
    }
  }

  const std::string& text() const noexcept { return text_; }

 private:
  std::string name_;
  std::string text_;
};

}  // namespace

// Writes the families for the tasks, then for each worker, then for the pool.
std::string to_prometheus(const RuntimeMetrics& metrics) {
  using W = WorkerMetrics;
  Exposition out;
  out.family("tasks_spawned_total", "Coroutines accepted.").single(metrics.spawned);
  out.family("tasks_alive", "Coroutines that have not ended.").single(metrics.alive);
  out.family("tasks_ended_total", "Coroutines ended, by outcome.").outcomes(metrics);
  if (!metrics.alive_by_name.empty()) {
    out.family("named_tasks_alive", "Tasks that have not ended, by name.");
    for (const auto& [name, count] : metrics.alive_by_name) {
      out.sample(label("name", name), number(count));
    }
  }

  const auto per_worker = [&](std::string_view name, std::string_view help, auto field) {
    out.family(name, help).per_worker(metrics, field);
  };
  per_worker("worker_queued_jobs", "Jobs that are ready.", &W::queued);
  per_worker("worker_timers", "Timers that are armed.", &W::timers);
  per_worker("worker_io_in_flight", "I/O operations under way.", &W::io_in_flight);
  per_worker("worker_jobs_total", "Starts and resumptions of tasks.", &W::jobs);
  per_worker("worker_steals_total", "Jobs taken from other workers.", &W::steals);
  per_worker("worker_sleeps_total", "Sleeps for lack of work.", &W::sleeps);
  per_worker("worker_rescues_total", "Rescues while one task held the worker.", &W::rescues);
  per_worker("worker_stalls_total", "Jobs that ran past the stall threshold.", &W::stalls);
  per_worker("worker_busy_seconds_total", "Time spent running tasks.", &W::busy);

  const PoolMetrics& pool = metrics.pool;
  out.family("pool_threads", "Threads of the pool.").single(pool.threads);
  out.family("pool_idle_threads", "Threads of the pool that have no work.")
      .single(pool.idle_threads);
  out.family("pool_queued_tasks", "Callables that wait for a thread.").single(pool.queued);
  out.family("pool_tasks_submitted_total", "Callables submitted.").single(pool.submitted);
  out.family("pool_tasks_rejected_total", "Callables refused.").single(pool.rejected);
  out.family("pool_tasks_ended_total", "Callables ended, by outcome.").outcomes(pool);
  return out.text();
}

}  // namespace cofuture
