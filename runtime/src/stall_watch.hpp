// Reports tasks that hold a worker for too long.
#pragma once

#include <cofuture/runtime/diagnostics.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "standstill.hpp"
#include "thread_probe.hpp"
#include "worker_team.hpp"

namespace cofuture::detail {

class StallWatch {
 public:
  using Handler = std::function<void(const StallReport&)>;

  StallWatch(WorkerTeam& team, Nanoseconds threshold, Handler handler);

  /// For each worker to call on its own thread.
  void enrol(std::size_t worker) noexcept;

  void tick(Deadline time) noexcept;

  std::uint64_t count(std::size_t worker) const noexcept { return seen_[worker].stall.total(); }

 private:
  struct Seen {
    Standstill stall;
    ThreadProbe thread;
    Atomic<bool> enrolled{false};  // Publishes `thread`.
    StallDetector detector;
    bool sampled = false;   // The detector has the worker's CPU time from early in this standstill.
    bool reported = false;  // The handler has been told of the present one.
  };

  void report(Worker& worker, Nanoseconds held);

  WorkerTeam& team_;
  Nanoseconds threshold_;
  Handler handler_;
  std::vector<Seen> seen_;
  Deadline quiet_until_;
  std::uint64_t suppressed_ = 0;
};

}  // namespace cofuture::detail
