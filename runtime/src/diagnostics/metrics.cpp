// Runtime::metrics(): a reading of the counters that each part keeps for itself.
#include <cofuture/runtime/runtime.hpp>
#include <map>

#include <cofuture/task/detail/base/text.hpp>
#include "runtime_core.hpp"

namespace cofuture {
namespace {

/// Reads the counters of one worker.
WorkerMetrics metrics_of(detail::Worker& worker, const detail::Monitor& monitor) {
  const detail::WorkerCounters& counters = worker.counters();
  return {.queued = worker.queue().size() + worker.forks().size(),
          .timers = worker.timers().size(),
          .io_in_flight = worker.loop().in_flight(),
          .jobs = counters.jobs.get(),
          .steals = counters.steals.get(),
          .sleeps = counters.sleeps.get(),
          .rescues = monitor.rescues(worker.index()),
          .stalls = monitor.stalls(worker.index()),
          .busy = counters.busy.total()};
}

}  // namespace

// Collects the counters of the task registries, the pool and each worker.
RuntimeMetrics Runtime::metrics(bool count_names) const {
  const detail::TaskCounts counts = core_->team().task_counts();
  RuntimeMetrics metrics{.spawned = counts.accepted,
                         .alive = counts.alive(),
                         .succeeded = counts.succeeded,
                         .failed = counts.failed,
                         .cancelled = counts.cancelled,
                         .workers = {},
                         .pool = core_->pool().metrics(),
                         .alive_by_name = {}};
  for (const auto& worker : core_->team().workers()) {
    metrics.workers.push_back(metrics_of(*worker, core_->monitor()));
  }
  if (count_names) {
    std::map<std::string, std::uint64_t> named;
    for (const detail::InternalRef& task : core_->live_tasks()) {
      // Bad UTF-8 is replaced first, so that two names that print alike are counted together.
      ++named[detail::valid_utf8(task->name())];
    }
    named.erase("");
    metrics.alive_by_name.assign(named.begin(), named.end());
  }
  return metrics;
}

}  // namespace cofuture
