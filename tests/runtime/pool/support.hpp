#pragma once

#include <pthread.h>

#include <chrono>
#include <cofuture/runtime/thread_pool.hpp>
#include <cofuture/task/this_task.hpp>
#include <concepts>
#include <cstddef>
#include <thread>
#include <vector>

#include "support/gate.hpp"

namespace support {

/// Longer than the watchdog allows: for a wait that only an event should end.
inline constexpr std::chrono::hours for_ever{1};

/// Blocks until the pool's counters satisfy `reached`. They announce no change, so it polls.
template <std::predicate<const cofuture::PoolMetrics&> Reached>
void await_metrics(const cofuture::ThreadPool& pool, Reached reached) {
  while (!reached(pool.metrics())) {
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
}

/// Shuts the pool down, and returns its counters once they are final.
inline cofuture::PoolMetrics final_metrics(cofuture::ThreadPool& pool) {
  pool.shutdown();
  pool.terminated().get();
  return pool.metrics();
}

/// Keeps some of a pool's threads busy until it is released or destroyed.
class Occupation {
 public:
  explicit Occupation(cofuture::Executor& pool, int threads = 1) {
    for (int started = 1; started <= threads; ++started) {
      tasks_.push_back(pool.submit([this] { gate_.pass(); }));
      gate_.wait_for_arrivals(started);
    }
  }
  Occupation(const Occupation&) = delete;
  Occupation& operator=(const Occupation&) = delete;
  ~Occupation() { release(); }

  void release() {
    gate_.open();
    for (const auto& task : tasks_) {
      task.stopped().wait();
    }
  }

 private:
  Gate gate_;
  std::vector<cofuture::FutureTask<>> tasks_;
};

/// While it lives no thread can start, since the default stack is larger than the address space.
class NoNewThreads {
 public:
  NoNewThreads() {
    pthread_getattr_default_np(&before_);
    pthread_attr_t huge;
    pthread_attr_init(&huge);
    pthread_attr_setstacksize(&huge, std::size_t{1} << 60U);
    pthread_setattr_default_np(&huge);
    pthread_attr_destroy(&huge);
  }
  NoNewThreads(const NoNewThreads&) = delete;
  NoNewThreads& operator=(const NoNewThreads&) = delete;
  ~NoNewThreads() {
    pthread_setattr_default_np(&before_);
    pthread_attr_destroy(&before_);
  }

 private:
  pthread_attr_t before_{};
};

}  // namespace support
