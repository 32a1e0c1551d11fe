#pragma once

#include <sys/types.h>

#include <cofuture/io/process.hpp>
#include <mutex>
#include <optional>
#include <string>

namespace cofuture::detail {

/// The state behind a Process. The child is known by a pidfd, which becomes readable when the child
/// ends and which never stands for another process.
class Child {
 public:
  /// Starts the child.
  explicit Child(const Command& command);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  static std::string name_of(const Command& command);

  pid_t id() const noexcept { return id_; }
  Task<ExitStatus> wait();
  void kill(int signal);

  PipeWriter input;
  PipeReader output;
  PipeReader error;

 private:
  /// Reaps the child if it has ended. Returns its status from then on.
  std::optional<ExitStatus> try_reap();

  pid_t id_ = 0;
  Descriptor::Owner pidfd_;
  std::mutex mutex_;  // Guards `status_`, so that only one waiter reaps.
  std::optional<ExitStatus> status_;
};

}  // namespace cofuture::detail
