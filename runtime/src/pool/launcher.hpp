// Starting and joining the system threads of a pool.
#pragma once

#include <sys/types.h>

#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cstdint>
#include <functional>
#include <list>
#include <mutex>
#include <string>

namespace cofuture::detail {

/// Starts threads with the settings that the constructing thread had, whichever thread asks.
///
/// A new thread inherits settings that cannot be undone, such as a higher nice value or a seccomp
/// filter. So the constructor starts a parent thread, which runs no user's code and creates all the
/// others. Only one thread at a time may use this object, except that a thread which it started,
/// and which runs no user's code, may call start() at any time.
class ThreadStarter {
 public:
  /// `options` are for the threads that run users' code.
  explicit ThreadStarter(const ThreadOptions& options);
  ThreadStarter(const ThreadStarter&) = delete;
  ThreadStarter& operator=(const ThreadStarter&) = delete;
  ~ThreadStarter() { stop(); }

  /// Starts a thread, or throws std::exception if the system refuses. A thread that does not run
  /// users' code blocks every signal.
  Thread start(const std::string& name, bool runs_user_code, std::function<void()> body);

  /// Ends the parent thread. start() still works, but can only undo what the kernel lets it.
  void stop() noexcept;

 private:
  bool has_parent_thread() const noexcept;

  const ThreadSettings settings_ = ThreadSettings::of_this_thread();
  const ThreadOptions options_;
  const pid_t process_;
  std::function<void()> request_;  // For the parent thread, which ends if this is empty.
  Parker requested_;
  Parker answered_;
  Thread parent_;
};

/// Names a pool's threads, starts them, and keeps their handles. The pool's mutex guards it.
class PoolLauncher {
 public:
  enum class Role : bool { runs_jobs, supervises };
  using Handle = std::list<Thread>::iterator;
  using Lock = std::unique_lock<std::mutex>;

  PoolLauncher(std::string name, const ThreadOptions& options)
      : name_(std::move(name)), starter_(options) {}
  PoolLauncher(const PoolLauncher&) = delete;
  PoolLauncher& operator=(const PoolLauncher&) = delete;
  ~PoolLauncher();

  /// Starts a thread that calls `body`, which must end with retire(). Throws std::exception if the
  /// system refuses. The supervisor passes its lock, which is released while the system works.
  void launch(Role role, std::function<void(Handle)> body, Lock* supervisors_lock);

  /// Whether a launch failed so recently that another is not worth trying.
  bool failed_recently() const noexcept { return Clock::now() < next_attempt_; }

  /// Records that the calling thread is about to end. Returns the thread that ended before, if any,
  /// which the caller joins after releasing the mutex. So at most one thread is left to be joined.
  Thread retire(Handle self) noexcept;

  /// Returns the last thread to retire, for the caller to join, unless that is the caller itself.
  Thread take_last_retired() noexcept;

  bool all_retired() const noexcept { return alive_.empty(); }

  /// Ends the parent thread, once the pool has terminated.
  void close() noexcept { starter_.stop(); }

 private:
  const std::string name_;
  ThreadStarter starter_;
  std::list<Thread> alive_;
  Thread last_retired_;
  std::uint64_t launched_ = 0;  // Threads that run jobs, which are numbered.
  Deadline next_attempt_;
};

}  // namespace cofuture::detail
