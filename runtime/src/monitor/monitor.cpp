#include "monitor/monitor.hpp"

#include <algorithm>
#include <cofuture/task/detail/base/thread.hpp>
#include <utility>

namespace cofuture::detail {

using namespace std::chrono_literals;

Monitor::Monitor(WorkerTeam& team, const RuntimeOptions& options)
    : team_(team), tick_(Rescue::threshold) {
  // A rescue would make the order of events depend on real time.
  if (options.rescue && !options.virtual_time) {
    rescue_.emplace(team);
  }
  if (const Nanoseconds threshold = saturate(options.stall_threshold); threshold > 0ns) {
    stalls_.emplace(team, threshold, options.on_stall);
    tick_ = rescue_ ? tick_ : std::clamp<Nanoseconds>(threshold / 8, tick_, 100ms);
  }
}

void Monitor::start(std::function<void()> on_start) {
  if (rescue_ || stalls_) {
    thread_ = start_housekeeping_thread("cofuture-watch", [this, on_start = std::move(on_start)] {
      on_start();
      run();
    });
  }
}

void Monitor::stop() noexcept {
  if (thread_.joinable()) {
    stopping_.store(true, relaxed);  // The parker publishes it.
    parker_.unpark();
    thread_.join();
  }
}

/// The body of the monitor's thread: ticks until stop().
void Monitor::run() noexcept {
  // Foreign coroutines and callbacks that a rescue wakes need a worker's loop, not this thread.
  thread_state().inline_delegate = &team_.scheduler();
  Deadline next_full_tick;  // A rescue may tick more often than this.
  while (!stopping_.load(relaxed)) {
    const Deadline time = Clock::now();
    const Nanoseconds pause = rescue_ ? rescue_->tick(time) : tick_;
    if (time >= next_full_tick) {
      if (stalls_) {
        stalls_->tick(time);
      }
      if (all_quiet()) {
        park_while_workers_sleep();
        continue;
      }
      next_full_tick = time + tick_;
    }
    parker_.park(std::min(time + pause, next_full_tick));
  }
}

/// Whether all workers sleep, and none has run a job since the last tick. The monitor parks only
/// then, because waking it costs a worker a system call.
bool Monitor::all_quiet() noexcept {
  std::uint64_t progress = 0;
  for (const auto& worker : team_.workers()) {
    progress += worker->counters().progress.get();
  }
  return std::exchange(progress_seen_, progress) == progress && team_.idle().all_asleep();
}

void Monitor::park_while_workers_sleep() noexcept {
  parked_.store(true, seq_cst);  // Pairs with the load in keep_awake().
  if (team_.idle().all_asleep()) {
    parker_.park();
  }
  parked_.store(false, relaxed);
}

}  // namespace cofuture::detail
