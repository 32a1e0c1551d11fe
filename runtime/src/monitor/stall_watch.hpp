// StallWatch reports stalls: tasks that run on a worker for too long without suspending.
#pragma once

#include <cofuture/runtime/diagnostics.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "base/thread_probe.hpp"
#include "monitor/progress_timer.hpp"
#include "scheduler/worker_team.hpp"

namespace cofuture::detail {

class StallWatch {
 public:
  using Handler = std::function<void(const StallReport&)>;

  StallWatch(WorkerTeam& team, Nanoseconds threshold, Handler handler);

  /// Records that the calling thread is worker number `worker`.
  void register_this_thread(std::size_t worker) noexcept;

  /// Checks each worker for a stall. It makes at most one report in each `threshold` of time.
  void tick(Deadline time) noexcept;

  std::uint64_t count(std::size_t worker) const noexcept { return records_[worker].stall.total(); }

 private:
  /// What the monitor knows about one worker.
  struct WorkerRecord {
    ProgressTimer stall;
    ThreadProbe thread;
    Atomic<bool> registered{false};  // Publishes `thread`.
    CpuSampler sampler;
    bool sampled = false;   // `sampler` has the worker's CPU time from early in this pause.
    bool reported = false;  // The handler has been told of this stall.
  };

  void report(Worker& worker, Nanoseconds held);

  WorkerTeam& team_;
  Nanoseconds threshold_;
  Handler handler_;
  std::vector<WorkerRecord> records_;
  Deadline quiet_until_;
  std::uint64_t suppressed_ = 0;
};

}  // namespace cofuture::detail
