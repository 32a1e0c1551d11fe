// The monitor is a thread that checks the workers at regular ticks, for Rescue and StallWatch. It
// parks while all workers sleep. The workers' own wake-ups do not depend on it.
#pragma once

#include <cofuture/runtime/runtime_options.hpp>
#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <functional>
#include <optional>

#include "monitor/rescue.hpp"
#include "monitor/stall_watch.hpp"
#include "scheduler/worker_team.hpp"

namespace cofuture::detail {

class Monitor {
 public:
  Monitor(WorkerTeam& team, const RuntimeOptions& options);

  /// Starts the thread, unless both rescues and stall reports are off. `on_start` runs on that
  /// thread.
  void start(std::function<void()> on_start);
  void stop() noexcept;

  /// Tells the monitor that the calling thread is worker number `worker`.
  void register_this_thread(std::size_t worker) noexcept {
    if (stalls_) {
      stalls_->register_this_thread(worker);
    }
  }

  /// Wakes the monitor if it is parked. A worker calls this after IdleSet::end_search().
  void keep_awake() noexcept {
    // Pairs with the store in park_while_workers_sleep(): either the monitor sees this worker
    // awake, or this load sees the monitor parked.
    if (parked_.load(seq_cst)) [[unlikely]] {
      parker_.unpark();
    }
  }

  std::uint64_t rescues(std::size_t worker) const noexcept {
    return rescue_ ? rescue_->count(worker) : 0;
  }
  std::uint64_t stalls(std::size_t worker) const noexcept {
    return stalls_ ? stalls_->count(worker) : 0;
  }

 private:
  void run() noexcept;
  bool all_quiet() noexcept;
  void park_while_workers_sleep() noexcept;

  WorkerTeam& team_;
  std::optional<Rescue> rescue_;
  std::optional<StallWatch> stalls_;
  Nanoseconds tick_;
  std::uint64_t progress_seen_ = 0;
  Atomic<bool> parked_{false};
  Atomic<bool> stopping_{false};
  Parker parker_;
  Thread thread_;
};

}  // namespace cofuture::detail
