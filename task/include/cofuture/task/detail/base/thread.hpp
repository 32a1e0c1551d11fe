// How the library starts its own threads. No public header includes this file.
//
// A new thread inherits much from the thread that creates it. Which thread first needs a new one
// is an accident, so the library's threads take their settings from elsewhere:
//
//  - An executor's threads get the settings that its constructing thread had at that time.
//  - The process-wide threads get the settings that the process had when the library was loaded.
#pragma once

#include <pthread.h>
#include <sched.h>

#include <cfenv>
#include <csignal>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <utility>

namespace cofuture::detail {

/// The settings that a thread passes on to the threads that it creates.
class ThreadSettings {
 public:
  /// Reads the calling thread's settings. Signals that only the library has blocked on this thread
  /// count as not blocked.
  static ThreadSettings of_this_thread() noexcept;

  /// Gives the calling thread every setting except the signal mask, as far as the kernel permits.
  /// Without privileges, a thread cannot lower its nice value or leave SCHED_IDLE.
  void apply() const noexcept;

  const sigset_t& signal_mask() const noexcept { return signal_mask_; }

 private:
  sigset_t signal_mask_{};
  std::fenv_t floating_point_{};
  std::optional<cpu_set_t> cpus_;
  std::optional<int> nice_;
  sched_param priority_{};
  // These are negative if the kernel would not tell.
  int policy_ = -1;
  long io_priority_ = -1;
  long timer_slack_ = -1;
};

/// A handle like std::thread, which cannot be given a stack size or a CPU.
class Thread {
 public:
  Thread() = default;
  explicit Thread(pthread_t handle) noexcept : handle_(handle) {}
  Thread(Thread&& other) noexcept : handle_(std::exchange(other.handle_, std::nullopt)) {}
  Thread& operator=(Thread other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Thread();

  bool joinable() const noexcept { return handle_.has_value(); }
  bool is_this_thread() const noexcept { return handle_ == pthread_self(); }
  void join() noexcept;
  void detach() noexcept;

 private:
  std::optional<pthread_t> handle_;
};

/// What a user's options say about a thread.
struct ThreadOptions {
  std::optional<std::size_t> stack_size{};
  std::optional<std::size_t> cpu{};  // The only CPU that the thread may use.
};

/// Throws std::invalid_argument for a stack that is too small for the library's own calls.
void check_stack_size(std::optional<std::size_t> size);

/// Lifts the calling thread's pin to a CPU until the end of the block, so that a child process does
/// not inherit the pin.
class [[nodiscard]] Unpinned {
 public:
  Unpinned() noexcept;
  Unpinned(const Unpinned&) = delete;
  Unpinned& operator=(const Unpinned&) = delete;
  ~Unpinned();

 private:
  std::optional<cpu_set_t> pin_;
};

/// Starts a named thread that will run users' code, with `signal_mask` and the caller's other
/// settings. The kernel keeps 15 bytes of the name. Throws std::system_error if it cannot.
Thread start_thread(std::string name, const sigset_t& signal_mask, const ThreadOptions& options,
                    std::function<void()> body);

/// Starts an executor's housekeeping thread, from the executor's constructor. The thread blocks
/// every signal, so that none is delivered there.
Thread start_housekeeping_thread(std::string name, std::function<void()> body);

/// Starts a housekeeping thread that serves the whole process. Any thread may call this. Nobody
/// joins such a thread, so from then on dlclose() leaves the library's code in memory.
Thread start_service_thread(std::string name, std::function<void()> body);

/// Says that the signals which the calling thread blocks from now on are blocked for the library's
/// own sake. An executor that is constructed on this thread will not inherit that.
void keep_signal_mask_private() noexcept;

/// Tells an executor's destructor whether std::exit() is running it on a thread of the library.
/// The task that called exit() never ends, so a wait for any executor might never end either.
class ExitDetector {
 public:
  /// Whether this thread is inside exit(). The answer is false for an executor that was constructed
  /// during the exit, because the task that called exit() cannot delay that executor.
  bool is_exiting() const noexcept { return !made_during_exit_ && this_thread_called_exit(); }

 private:
  static bool this_thread_called_exit() noexcept;

  bool made_during_exit_ = this_thread_called_exit();
};

}  // namespace cofuture::detail
