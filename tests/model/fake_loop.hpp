#pragma once

#include "actor.hpp"
#include "loop/loop_base.hpp"

namespace model {

/// The real LoopBase over a kernel that, like a ring, finishes a receive behind its back. It holds
/// one operation at a time.
class FakeLoop final : public LoopBase {
 public:
  static constexpr int socket = 100;
  static constexpr char byte = 'x';

  FakeLoop();

  /// The byte arrives on the socket.
  void deliver() noexcept;
  bool has_unread() const noexcept { return unread_.get(); }

  static bool is_socket_open() noexcept;

  /// The eventfd was written to.
  void signal() noexcept;

 private:
  void run_pass(Deadline deadline) noexcept override;
  void try_receive() noexcept;
  void post_completion(void* operation, int result) noexcept;
  void reap() noexcept;

  Mailbox submitted_;
  Mailbox completions_;
  Ghost<int> result_;
  Ghost<bool> unread_;
  Ghost<bool> signalled_;
};

}  // namespace model
