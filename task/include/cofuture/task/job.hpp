#pragma once

namespace cofuture {

/// A piece of work that an Executor is asked to run. It lives in the task that it belongs to, so
/// queueing it allocates nothing.
///
/// ```cpp
/// void run_all(std::vector<cofuture::Job*>& posted) {
///   while (!posted.empty()) {
///     for (cofuture::Job* job : std::exchange(posted, {})) {
///       job->run();  // This may post more jobs.
///     }
///   }
/// }
/// ```
class Job {
 public:
  /// Does the work. Call it exactly once for each post. The job may be destroyed when it returns.
  virtual void run() noexcept = 0;

  /// A link that the executor may use for its queue, from the post until run() is called.
  Job* next;

 protected:
  Job() = default;
  Job(const Job&) = default;
  Job& operator=(const Job&) = default;
  ~Job() = default;
};

}  // namespace cofuture
