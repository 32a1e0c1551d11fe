#include <pthread.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/task/detail/base/keep_loaded.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cofuture/task/errors.hpp>
#include <cstdint>
#include <memory>
#include <system_error>
#include <utility>

namespace cofuture::detail {
namespace {

constexpr int io_priority_of_thread = 1;  // IOPRIO_WHO_PROCESS, which older headers lack.

/// The mask that this thread passes on, if the library has blocked more signals than that.
constinit thread_local std::optional<sigset_t> public_signal_mask;

/// The CPUs that this thread would have if it were not pinned to one.
constinit thread_local std::optional<cpu_set_t> unpinned_cpus;

constinit thread_local bool called_exit = false;

/// A thread-local that notices std::exit(). exit() destroys the calling thread's thread-locals
/// before any static object, and nothing else destroys them while the thread's body is running.
struct ExitSentinel {
  ExitSentinel() = default;
  ExitSentinel(const ExitSentinel&) = delete;
  ExitSentinel& operator=(const ExitSentinel&) = delete;
  ~ExitSentinel() { called_exit = !body_returned; }

  bool body_returned = false;
};

sigset_t current_signal_mask() noexcept {
  sigset_t mask{};
  pthread_sigmask(SIG_BLOCK, nullptr, &mask);
  return mask;
}

/// Blocks every signal on this thread until it is destroyed. A new thread inherits its creator's
/// mask, so no signal reaches the new thread before it has set its own mask.
class AllSignalsBlocked {
 public:
  AllSignalsBlocked() noexcept {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before_);
  }
  AllSignalsBlocked(const AllSignalsBlocked&) = delete;
  AllSignalsBlocked& operator=(const AllSignalsBlocked&) = delete;
  ~AllSignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

std::optional<cpu_set_t> current_cpus() noexcept {
  cpu_set_t cpus;
  return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? std::optional(cpus) : std::nullopt;
}

/// What a new thread needs. The thread owns it.
struct Launch {
  std::string name;
  std::optional<cpu_set_t> unpinned;
  std::function<void()> prepare;
  std::function<void()> body;
};

void* run_launch(void* argument) {
  const std::unique_ptr<Launch> launch(static_cast<Launch*>(argument));
  thread_local ExitSentinel sentinel;
  pthread_setname_np(pthread_self(), launch->name.c_str());
  unpinned_cpus = launch->unpinned;
  launch->prepare();
  launch->body();
  sentinel.body_returned = true;
  return nullptr;
}

/// Returns zero, or the error number.
int create(pthread_t& handle, const ThreadOptions& options, Launch* launch) noexcept {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  int error = options.stack_size ? pthread_attr_setstacksize(&attributes, *options.stack_size) : 0;
  if (error == 0 && options.cpu) {
    cpu_set_t pin{};
    CPU_SET(*options.cpu, &pin);
    error = pthread_attr_setaffinity_np(&attributes, sizeof pin, &pin);
  }
  error = error != 0 ? error : pthread_create(&handle, &attributes, run_launch, launch);
  pthread_attr_destroy(&attributes);
  return error;
}

/// Starts a thread that calls `prepare` and then `body`, at first with every signal blocked.
Thread start(std::string name, std::function<void()> prepare, std::function<void()> body,
             const ThreadOptions& options = {}) {
  constexpr std::size_t longest_name = 15;
  name.resize(std::min(name.size(), longest_name));
  const Unpinned unpinned;
  auto launch = std::make_unique<Launch>(Launch{name, options.cpu ? current_cpus() : std::nullopt,
                                                std::move(prepare), std::move(body)});
  const AllSignalsBlocked blocked;
  pthread_t handle{};
  if (const int error = create(handle, options, launch.get())) {
    const std::string where = options.cpu ? " on CPU " + std::to_string(*options.cpu) : "";
    throw std::system_error(error, std::generic_category(),
                            "cofuture: cannot start the thread " + name + where);
  }
  static_cast<void>(launch.release());  // NOLINT(bugprone-unused-return-value): the thread has it.
  return Thread(handle);
}

/// Returns the settings that the process had when the library was loaded. This is a function, since
/// another file's static initialiser may start a thread before this file's has run.
const ThreadSettings& process_settings() noexcept {
  static const ThreadSettings settings = ThreadSettings::of_this_thread();
  return settings;
}

[[gnu::constructor]] void read_process_settings_at_load() noexcept { process_settings(); }

}  // namespace

// In these system calls, the id 0 means the calling thread and not the whole process.
ThreadSettings ThreadSettings::of_this_thread() noexcept {
  const int saved_errno = std::exchange(errno, 0);
  ThreadSettings settings;
  if (const int nice = getpriority(PRIO_PROCESS, 0); errno == 0) {
    settings.nice_ = nice;
  }
  settings.signal_mask_ = public_signal_mask.value_or(current_signal_mask());
  std::fegetenv(&settings.floating_point_);
  settings.cpus_ = unpinned_cpus ? unpinned_cpus : current_cpus();
  if (sched_getparam(0, &settings.priority_) == 0) {
    settings.policy_ = sched_getscheduler(0);
  }
  settings.io_priority_ = syscall(SYS_ioprio_get, io_priority_of_thread, 0);
  settings.timer_slack_ = prctl(PR_GET_TIMERSLACK, 0UL, 0UL, 0UL, 0UL);
  errno = saved_errno;
  return settings;
}

// Only what differs is set, because a sandbox may forbid the calls that change these settings.
void ThreadSettings::apply() const noexcept {
  const ThreadSettings now = of_this_thread();
  std::fesetenv(&floating_point_);
  if (cpus_ && now.cpus_ && !CPU_EQUAL(&*cpus_, &*now.cpus_)) {
    sched_setaffinity(0, sizeof(cpu_set_t), &*cpus_);
  }
  if (policy_ >= 0 &&
      (policy_ != now.policy_ || priority_.sched_priority != now.priority_.sched_priority)) {
    sched_setscheduler(0, policy_, &priority_);
  }
  if (nice_ && nice_ != now.nice_) {
    setpriority(PRIO_PROCESS, 0, *nice_);
  }
  if (io_priority_ >= 0 && io_priority_ != now.io_priority_) {
    syscall(SYS_ioprio_set, io_priority_of_thread, 0, io_priority_);
  }
  // After the policy: the kernel ignores the timer slack of a real-time thread.
  if (timer_slack_ > 0 && timer_slack_ != now.timer_slack_) {
    prctl(PR_SET_TIMERSLACK, timer_slack_, 0UL, 0UL, 0UL);
  }
}

Thread::~Thread() {
  if (joinable()) {
    fatal("a thread was neither joined nor detached");
  }
}

void Thread::join() noexcept { pthread_join(*std::exchange(handle_, std::nullopt), nullptr); }
void Thread::detach() noexcept { pthread_detach(*std::exchange(handle_, std::nullopt)); }

void check_stack_size(std::optional<std::size_t> size) {
  constexpr std::size_t smallest = std::size_t{128} * 1024;
  if (size && (*size < smallest || *size > PTRDIFF_MAX)) {
    throw_invalid_argument("stack_size must be at least 131072 bytes, and not negative");
  }
}

Unpinned::Unpinned() noexcept : pin_(unpinned_cpus ? current_cpus() : std::nullopt) {
  if (pin_) {
    sched_setaffinity(0, sizeof(cpu_set_t), &*unpinned_cpus);
  }
}

Unpinned::~Unpinned() {
  if (pin_) {
    sched_setaffinity(0, sizeof(cpu_set_t), &*pin_);
  }
}

Thread start_thread(std::string name, const sigset_t& signal_mask, const ThreadOptions& options,
                    std::function<void()> body) {
  const auto prepare = [signal_mask] { pthread_sigmask(SIG_SETMASK, &signal_mask, nullptr); };
  return start(std::move(name), prepare, std::move(body), options);
}

Thread start_housekeeping_thread(std::string name, std::function<void()> body) {
  const auto prepare = [mask = public_signal_mask.value_or(current_signal_mask())] {
    public_signal_mask = mask;
  };
  return start(std::move(name), prepare, std::move(body));
}

Thread start_service_thread(std::string name, std::function<void()> body) {
  keep_loaded(reinterpret_cast<const void*>(&process_settings));
  const auto prepare = [] {
    process_settings().apply();
    public_signal_mask = process_settings().signal_mask();
  };
  return start(std::move(name), prepare, std::move(body));
}

void keep_signal_mask_private() noexcept { public_signal_mask = current_signal_mask(); }

bool ExitDetector::this_thread_called_exit() noexcept { return called_exit; }

}  // namespace cofuture::detail
