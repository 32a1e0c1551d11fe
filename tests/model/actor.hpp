#pragma once

#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>

#include "checker/checker.hpp"

namespace model {

using namespace cofuture;
using namespace cofuture::detail;

/// An executor for one root task. It orders a post before its job and the task's end before run()
/// returns, and nothing else. Plain fields of the models are checked for races like any other.
class Actor : public Scheduler, Completion {
 public:
  Actor() { context_.scheduler = this; }
  virtual ~Actor() = default;

  /// Runs `body()` to its end. Returns false if that was an InterruptedError.
  template <std::invocable Body>
  bool run(const Body& body) {
    Task<> task = body();
    return run_root(*consume(task).release());
  }

  /// Makes the calling thread a second one for the task, until that ends.
  void help();

  /// As a cancel would.
  void interrupt() noexcept { context_.scope.interrupt(); }

  void post(Job& job) noexcept override { jobs_.put(&job); }
  bool should_yield() noexcept override { return false; }

 private:
  /// Called with no job to run. It may return early.
  virtual void idle() { sleep_on(&jobs_); }

  bool run_root(TaskPromise<void>& root);
  Frame* complete() noexcept override;

  Context context_;
  Mailbox jobs_;
  Mailbox ending_;
  Ghost<bool> ended_;
};

/// Keeps what it is given for the model to run.
class ManualExecutor final : public Executor {
 public:
  void post(Job& job) noexcept override { jobs_.put(&job); }

  void run_all() {
    while (void* job = jobs_.take()) {
      static_cast<Job*>(job)->run();
    }
  }

 private:
  Mailbox jobs_;
};

/// A one-way signal that orders nothing.
class Latch {
 public:
  bool is_open() const noexcept { return open_.get(); }

  void open() noexcept {
    open_.set(true);
    wake_all(this);
  }

  void wait() const noexcept {
    while (!is_open()) {
      sleep_on(this);
    }
  }

 private:
  Ghost<bool> open_;
};

/// Counts its runs in a plain field, so two threads that both get it are a race.
class CountedJob final : public Job {
 public:
  void run() noexcept override { ++runs; }

  int runs = 0;
};

}  // namespace model
