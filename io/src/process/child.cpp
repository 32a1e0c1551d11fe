#include "process/child.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cofuture/io/detail/base/quote.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cofuture/task/pass_through.hpp>

#include "base/standard_descriptors.hpp"
#include "base/unique_fd.hpp"

namespace cofuture::detail {
namespace {

constexpr auto by_pidfd = static_cast<idtype_t>(3);  // P_PIDFD, which older headers lack.

/// What posix_spawn() is to do in the child, before it loads the program.
class SpawnPlan {
 public:
  explicit SpawnPlan(const std::string& name) : name_(name) {
    ::posix_spawn_file_actions_init(&actions_);
    ::posix_spawnattr_init(&attributes_);
    // Our threads block signals, and a server often ignores SIGPIPE. A child would inherit both.
    sigset_t signals;
    ::sigemptyset(&signals);
    ::posix_spawnattr_setsigmask(&attributes_, &signals);
    ::sigfillset(&signals);
    ::posix_spawnattr_setsigdefault(&attributes_, &signals);
    ::posix_spawnattr_setflags(&attributes_, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  }
  SpawnPlan(const SpawnPlan&) = delete;
  SpawnPlan& operator=(const SpawnPlan&) = delete;
  ~SpawnPlan() {
    ::posix_spawn_file_actions_destroy(&actions_);
    ::posix_spawnattr_destroy(&attributes_);
  }

  /// Makes a pipe for the child's descriptor `stream`, and returns our end.
  template <std::derived_from<DescriptorOwner> End>
  End pipe_for(int stream) {
    std::array<int, 2> ends{};
    check(::pipe2(ends.data(), O_CLOEXEC) == 0 && above_standard(ends) ? 0 : errno);
    const int theirs = ends[stream == STDIN_FILENO ? 0 : 1];
    const int ours = ends[stream == STDIN_FILENO ? 1 : 0];
    their_ends_[static_cast<std::size_t>(stream)].emplace(theirs, "pipe");
    End end = End::adopt(ours);
    check(::posix_spawn_file_actions_adddup2(&actions_, theirs, stream));
    return end;
  }

  /// The folder is opened here, so that a missing one is not taken for a missing program.
  void start_in(const std::string& path) {
    const int fd = above_standard(::open(path.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (fd < 0) {
      const int failure = errno;
      throw_io_error(failure, "start", name_ + " in the directory " + quote(path));
    }
    folder_.emplace(fd, "open");
    check(::posix_spawn_file_actions_addfchdir_np(&actions_, fd));
  }

  pid_t run(const std::vector<char*>& words, const std::vector<char*>& variables) {
#if __GLIBC__ > 2 || __GLIBC_MINOR__ >= 34
    // Other code in the process may open descriptors without O_CLOEXEC.
    check(::posix_spawn_file_actions_addclosefrom_np(&actions_, STDERR_FILENO + 1));
#endif
    const Unpinned unpinned;
    pid_t id = 0;
    check(::posix_spawnp(&id, words[0], &actions_, &attributes_, words.data(), variables.data()));
    return id;
  }

 private:
  void check(int failure) const {
    if (failure != 0) {
      throw_io_error(failure, "start", name_);
    }
  }

  const std::string& name_;
  posix_spawn_file_actions_t actions_{};
  posix_spawnattr_t attributes_{};
  std::array<std::optional<UniqueFd>, 3> their_ends_;
  std::optional<UniqueFd> folder_;
};

/// Returns the texts of `strings`, then those of `inherited` that set another variable, then null.
std::vector<char*> as_array(const std::vector<std::string>& strings, char** inherited = nullptr) {
  std::vector<char*> array;
  array.reserve(strings.size() + 1);
  for (const std::string& text : strings) {
    array.push_back(const_cast<char*>(text.c_str()));
  }
  for (; inherited != nullptr && *inherited != nullptr; ++inherited) {
    const std::string_view variable = *inherited;
    const std::string_view start = variable.substr(0, variable.find('=') + 1);
    if (std::ranges::none_of(strings, [&](const auto& own) { return own.starts_with(start); })) {
      array.push_back(*inherited);
    }
  }
  array.push_back(nullptr);
  return array;
}

void block_until_reaped(pid_t id) noexcept {
  while (::waitpid(id, nullptr, 0) < 0 && errno == EINTR) {
  }
}

long send_signal(int pidfd, int signal) noexcept {
  return ::syscall(SYS_pidfd_send_signal, pidfd, signal, nullptr, 0U);
}

}  // namespace

std::string Child::name_of(const Command& command) {
  if (command.words_.empty()) {
    throw_logic_error("this Command was moved from");
  }
  return quote(command.words_.front());
}

Child::Child(const Command& command) {
  const std::string name = name_of(command);
  {
    SpawnPlan plan(name);
    input = plan.pipe_for<PipeWriter>(STDIN_FILENO);
    output = plan.pipe_for<PipeReader>(STDOUT_FILENO);
    error = plan.pipe_for<PipeReader>(STDERR_FILENO);
    if (!command.directory_.empty()) {
      plan.start_in(command.directory_);
    }
    id_ = plan.run(as_array(command.words_),
                   as_array(command.variables_, command.inherits_variables_ ? environ : nullptr));
  }
  // The id is still the child's, since an unreaped child keeps it.
  const int pidfd = above_standard(static_cast<int>(::syscall(SYS_pidfd_open, id_, 0U)));
  const int failure = pidfd < 0 ? errno : 0;
  try {
    if (failure != 0) {
      throw_io_error(failure, "pidfd_open",
                     name + (failure == ESRCH ? " (is SIGCHLD ignored?)" : ""));
    }
    pidfd_ = Descriptor::adopt(pidfd, Descriptor::Kind::other, name);
  } catch (...) {
    if (failure != ESRCH) {
      ::kill(id_, SIGKILL);
      block_until_reaped(id_);
    }
    throw;
  }
}

// A killed child is usually gone within a millisecond. One that has much memory to free, or that we
// may not signal, is left to a thread of its own.
Child::~Child() {
  pollfd end{pidfd_->native(), POLLIN, 0};
  if (status_ || (send_signal(end.fd, SIGKILL) < 0 && errno == ESRCH)) {
    return;
  }
  constexpr int patience_ms = 20;
  try {
    if (::poll(&end, 1, patience_ms) <= 0) {
      start_service_thread("cofuture-reaper", [id = id_] { block_until_reaped(id); }).detach();
      return;
    }
  } catch (const std::exception&) {
    // With no thread, the wait happens here.
  }
  block_until_reaped(id_);
}

std::optional<ExitStatus> Child::try_reap() {
  const std::lock_guard lock(mutex_);
  if (status_) {
    return status_;
  }
  siginfo_t end{};
  if (::waitid(by_pidfd, static_cast<id_t>(pidfd_->native()), &end, WEXITED | WNOHANG) < 0) {
    const int failure = errno;
    throw_io_error(failure, "wait for",
                   pidfd_->name() + " (SIGCHLD is ignored, or other code has reaped the child)");
  }
  if (end.si_pid != 0) {
    status_ =
        end.si_code == CLD_EXITED ? ExitStatus{end.si_status, 0} : ExitStatus{-1, end.si_status};
  }
  return status_;
}

// The Process may be destroyed during the wait. That closes the pidfd, and so fails the wait.
Task<ExitStatus> Child::wait() {
  std::optional<ExitStatus> status;
  while (!(status = try_reap())) {
    co_await detail::pass_interrupt(Readiness(pidfd_.get(), POLLIN, "a child process"));
  }
  co_return *status;
}

void Child::kill(int signal) {
  if (send_signal(pidfd_->native(), signal) < 0 && errno != ESRCH) {
    throw_io_error(errno, "kill", pidfd_->name());
  }
}

}  // namespace cofuture::detail
