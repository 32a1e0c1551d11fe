#include "monitor.hpp"

#include <algorithm>
#include <cofuture/task/detail/thread.hpp>
#include <utility>

namespace cofuture::detail {

using namespace std::chrono_literals;

Monitor::Monitor(WorkerTeam& team, const RuntimeOptions& options)
    : team_(team), tick_(Rescue::patience) {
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
    thread_ = start_service_thread("cofuture-watch", [this, on_start = std::move(on_start)] {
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

void Monitor::run() noexcept {
  // Foreign coroutines and callbacks that a rescue wakes need a worker's loop, not this thread.
  thread_state().inline_delegate = &team_.scheduler();
  while (!stopping_.load(relaxed)) {
    const Deadline time = Clock::now();
    const bool rescuing = rescue_ && rescue_->tick(time);
    if (stalls_) {
      stalls_->tick(time);
    }
    if (all_quiet()) {
      doze();
    } else {
      parker_.park(time + (rescuing ? Rescue::pace : tick_));
    }
  }
}

// Waking us costs a worker a system call, so we doze only after a whole tick without work.
bool Monitor::all_quiet() noexcept {
  std::uint64_t turns = 0;
  for (const auto& worker : team_.workers()) {
    turns += worker->counters().turns.get();
  }
  return std::exchange(turns_seen_, turns) == turns && team_.idle().all_asleep();
}

void Monitor::doze() noexcept {
  dormant_.store(true, seq_cst);
  if (team_.idle().all_asleep()) {
    parker_.park();
  }
  dormant_.store(false, relaxed);
}

}  // namespace cofuture::detail
