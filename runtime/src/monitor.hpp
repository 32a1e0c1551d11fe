// The thread that watches the workers, for Rescue and StallWatch. It ticks only while some worker
// is awake, and no wake-up depends on it.
#pragma once

#include <cofuture/runtime/runtime_options.hpp>
#include <cofuture/task/detail/parker.hpp>
#include <functional>
#include <optional>
#include <thread>

#include "rescue.hpp"
#include "stall_watch.hpp"
#include "worker_team.hpp"

namespace cofuture::detail {

class Monitor {
 public:
  Monitor(WorkerTeam& team, const RuntimeOptions& options);

  /// Starts no thread if there is nothing to watch for. `on_start` runs on the new one.
  void start(std::function<void()> on_start);
  void stop() noexcept;

  /// For each worker to call on its own thread.
  void enrol(std::size_t worker) noexcept {
    if (stalls_) {
      stalls_->enrol(worker);
    }
  }

  /// For a worker that has just become busy in the IdleSet.
  void keep_awake() noexcept {
    // Pairs with doze(): it sees the worker awake, or we see it dormant.
    if (dormant_.load(seq_cst)) [[unlikely]] {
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
  void doze() noexcept;

  WorkerTeam& team_;
  std::optional<Rescue> rescue_;
  std::optional<StallWatch> stalls_;
  Nanoseconds tick_;
  std::uint64_t turns_seen_ = 0;
  Atomic<bool> dormant_{false};
  Atomic<bool> stopping_{false};
  Parker parker_;
  std::thread thread_;
};

}  // namespace cofuture::detail
