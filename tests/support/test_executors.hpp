#pragma once

// Executors that need no runtime, written on the public interface as a user would write them.

#include <cofuture/task/executor.hpp>
#include <condition_variable>
#include <cstddef>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

namespace support {

/// Runs jobs only when the test says so, on the test's thread. Any thread may post.
class ManualExecutor final : public cofuture::Executor {
 public:
  ~ManualExecutor() override { run_all(); }

  void post(cofuture::Job& job) noexcept override {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(&job);
    posted_.notify_one();
  }

  std::size_t queued() const {
    const std::lock_guard lock(mutex_);
    return jobs_.size();
  }

  /// Runs the oldest job; false if there is none.
  bool run_one() {
    std::unique_lock lock(mutex_);
    if (jobs_.empty()) {
      return false;
    }
    cofuture::Job* job = jobs_.front();
    jobs_.pop_front();
    lock.unlock();
    job->run();
    return true;
  }

  /// Runs jobs until none is queued, and returns how many it ran.
  std::size_t run_all() {
    std::size_t count = 0;
    while (run_one()) {
      ++count;
    }
    return count;
  }

  /// Waits for another thread to post a job, if none is queued.
  void wait_for_job() {
    std::unique_lock lock(mutex_);
    posted_.wait(lock, [this] { return !jobs_.empty(); });
  }

  /// Spawns `task`, runs what can run, and returns its future.
  template <class T>
  cofuture::FutureTask<T> spawn_and_run(cofuture::Task<T> task) {
    auto future = spawn(std::move(task));
    run_all();
    return future;
  }

 private:
  mutable std::mutex mutex_;
  std::condition_variable posted_;
  std::deque<cofuture::Job*> jobs_;
};

/// Threads that share one queue. The destructor runs what is queued and joins them; a task that is
/// suspended then must never be woken.
class ThreadExecutor final : public cofuture::Executor {
 public:
  explicit ThreadExecutor(std::size_t threads = 1) {
    for (std::size_t i = 0; i < threads; ++i) {
      threads_.emplace_back([this] { work(); });
    }
  }

  ~ThreadExecutor() override {
    {
      const std::lock_guard lock(mutex_);
      closing_ = true;
      changed_.notify_all();
    }
    for (std::thread& thread : threads_) {
      thread.join();
    }
  }

  void post(cofuture::Job& job) noexcept override {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(&job);
    changed_.notify_one();
  }

  /// Whether the caller is on one of its threads. Out of line, so that a coroutine asks anew.
  [[gnu::noinline]] bool is_current() const noexcept {
    asm volatile("" ::: "memory");
    return running_here == this;
  }

 private:
  void work() {
    running_here = this;
    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait(lock, [this] { return closing_ || !jobs_.empty(); });
      if (jobs_.empty()) {
        return;
      }
      cofuture::Job* job = jobs_.front();
      jobs_.pop_front();
      lock.unlock();
      job->run();
      lock.lock();
    }
  }

  static inline thread_local const ThreadExecutor* running_here = nullptr;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<cofuture::Job*> jobs_;
  bool closing_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace support
