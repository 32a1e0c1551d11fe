#pragma once

namespace cofuture {

/// A piece of work that an Executor is asked to run. It lives in the task that it belongs to, so
/// queueing it allocates nothing.
class Job {
 public:
  /// Call it exactly once for each post. The job may be gone when it returns.
  virtual void run() noexcept = 0;

  /// Free for the executor's use, as a queue's link, from the post until run() is called.
  Job* next;

 protected:
  Job() = default;
  Job(const Job&) = default;
  Job& operator=(const Job&) = default;
  ~Job() = default;
};

}  // namespace cofuture
