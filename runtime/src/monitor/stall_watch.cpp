#include "monitor/stall_watch.hpp"

#include <cofuture/task/errors.hpp>
#include <cstdio>
#include <string>
#include <utility>

#include <cofuture/task/detail/base/text.hpp>

namespace cofuture {

std::string to_string(const StallReport& report) {
  const auto held = std::chrono::duration_cast<std::chrono::milliseconds>(report.held);
  std::string text = report.task.empty() ? "a task" : "task " + detail::json_string(report.task);
  text += " has held worker " + std::to_string(report.worker) + " for " +
          std::to_string(held.count()) + " ms; it last resumed in " +
          detail::describe(report.resumed_at);
  if (report.suppressed > 0) {
    text += " (" + std::to_string(report.suppressed) + " more stalls went unreported)";
  }
  return text;
}

namespace detail {
namespace {

void print(const StallReport& report) {
  std::fprintf(stderr, "cofuture: %s\n", to_string(report).c_str());
}

}  // namespace

StallWatch::StallWatch(WorkerTeam& team, Nanoseconds threshold, Handler handler)
    : team_(team),
      threshold_(threshold),
      handler_(handler ? std::move(handler) : print),
      records_(team.workers().size()) {}

void StallWatch::register_this_thread(std::size_t worker) noexcept {
  records_[worker].thread = ThreadProbe::of_this_thread();
  records_[worker].registered.store(true, release);  // Pairs with the acquire in tick().
}

// A worker is stalled if it has made no progress for `threshold_`, and is blocked or computing.
void StallWatch::tick(Deadline time) noexcept {
  for (const auto& worker : team_.workers()) {
    WorkerRecord& record = records_[worker->index()];
    const bool unreported = record.stall.is_counted() && !record.reported;
    const bool busy = team_.idle().is_busy(worker->index());
    const Nanoseconds held = record.stall.sample(busy, worker->counters().progress, time);
    // The acquire pairs with the release in register_this_thread().
    if (held == Nanoseconds::zero() || !record.registered.load(acquire)) {
      suppressed_ += unreported ? 1 : 0;
      record.reported = record.sampled = false;
      continue;
    }
    if (!std::exchange(record.sampled, true)) {
      record.sampler.clear();
      record.sampler.add(record.thread);
    }
    // A worker that is only waiting for a CPU is not stalled by its task.
    if (held < threshold_ ||
        !(record.stall.is_counted() || record.sampler.all_stuck(threshold_ / 4))) {
      continue;
    }
    record.stall.count();
    // A stall that lasts beyond `quiet_until_` is reported then, so the rate limit hides no hang.
    if (!record.reported && time >= quiet_until_) {
      record.reported = true;
      quiet_until_ = later(time, threshold_);
      try {
        report(*worker, held);
      } catch (...) {
        report_unobserved(std::current_exception());
      }
    }
  }
}

/// Calls the handler. The running task may end at any time, so its name is read through a registry,
/// which keeps the task alive meanwhile.
void StallWatch::report(Worker& worker, Nanoseconds held) {
  StallReport stall{.worker = worker.index(),
                    .task = {},
                    .held = held,
                    .resumed_at = worker.activity().resumed_at.load(relaxed),
                    .suppressed = std::exchange(suppressed_, 0)};
  const FutureCore* running = worker.activity().task.load(relaxed);
  for (const auto& owner : team_.workers()) {
    owner->registry().for_each([&](const FutureCore& task) {
      if (&task == running) {
        stall.task = task.name();
      }
    });
  }
  handler_(stall);
}

}  // namespace detail
}  // namespace cofuture
