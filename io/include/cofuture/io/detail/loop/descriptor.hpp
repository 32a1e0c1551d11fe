// Descriptor: a file descriptor that operations on several loops can share.
//
// A user of a Descriptor is an attached Operation or a Descriptor::Use. The rules:
//
//  1. The descriptor's number stays open while there is a user. A request holds only the number,
//     and the kernel may look the number up at any time until the request completes. So close()
//     only marks the Descriptor and cancels its operations, and the last user closes the number.
//  2. At most one user has the exclusive use for reading, and at most one for writing. See Access.
//  3. The object is freed by its owner or by its last user, whichever lets go later.
#pragma once

#include <array>
#include <cofuture/io/detail/loop/operation.hpp>
#include <cofuture/io/detail/stream/unread_bytes.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

namespace cofuture::detail {

/// What one read of a stream leaves for the next read. Only the user with the exclusive use for
/// reading may touch this state.
struct ReadState {
  UnreadBytes unread;
  bool found_empty = false;  ///< The last read emptied the socket, so the next will probably wait.
};

/// A file descriptor, with its users and the name that its errors quote.
class Descriptor {
 public:
  /// Decides which system calls read and write the descriptor.
  enum class Kind : std::uint8_t {
    socket,
    other,     // Any other non-blocking descriptor, or a standard stream that is a file.
    blocking,  // A File on a disk, or a descriptor that other processes need to stay blocking.
  };

  /// How the io_uring backend waits for bytes from a socket. ring_loop.cpp gives the reasons.
  enum class ReceiveMode : std::uint8_t {
    in_call,     // The fastest way, for a socket on which no error can be queued.
    after_poll,  // The user knows the socket's number, and so may have turned its error queue on.
    in_epoll,    // A datagram socket, whose address must be free as soon as the process ends.
  };

  /// The deleter of an Owner.
  struct Disown {
    void operator()(Descriptor* descriptor) const noexcept { descriptor->disown(); }
  };
  /// The one owning pointer to a Descriptor. Destroying the Owner closes the descriptor.
  using Owner = std::unique_ptr<Descriptor, Disown>;

  /// A guard that keeps the number open during a direct system call, even if another thread calls
  /// close().
  class [[nodiscard]] Use {
   public:
    /// Throws EBADF if the descriptor is null or closed, and EBUSY if another user has the
    /// exclusive use that `access` asks for. The error names `call`.
    Use(Descriptor* descriptor, const char* call, Access access = Access::shared);
    Use(const Use&) = delete;
    Use& operator=(const Use&) = delete;
    ~Use();

    int fd() const noexcept { return descriptor_->fd_; }

    /// Throws errno if a system call's `result` is negative.
    void check(long result) const;

   private:
    Descriptor* descriptor_;
    const char* call_;
    Access access_;
  };

  /// Takes ownership of `fd`, and closes `fd` if this call throws. Errors will quote `name`.
  static Owner adopt(int fd, Kind kind, std::string name);

  /// Adopts both ends of a pipe or a socket pair.
  static std::pair<Owner, Owner> adopt_pair(std::array<int, 2> ends, Kind kind, const char* name);

  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;

  Kind kind() const noexcept { return kind_; }
  const std::string& name() const noexcept { return name_; }

  /// Changes the name. Call this only before another thread can see the Descriptor.
  void rename(std::string name) noexcept { name_ = std::move(name); }

  // The load can be relaxed: see expose().
  ReceiveMode receive_mode() const noexcept { return receive_mode_.load(relaxed); }

  /// Call this only before another thread can see the Descriptor.
  void set_receive_mode(ReceiveMode mode) noexcept { receive_mode_.store(mode, relaxed); }

  bool is_tcp_connection() const noexcept { return is_tcp_connection_; }

  /// Call this only before another thread can see the Descriptor.
  void mark_as_tcp_connection() noexcept { is_tcp_connection_ = true; }

  /// Returns the number, or -1 after close().
  int native() noexcept;

  /// Like native(), for a number that is given to the program, which may then set any socket
  /// option.
  int expose() noexcept;

  /// Ends pending operations with ECANCELED, and later ones with EBADF. Any thread may call this.
  void close() noexcept;

  /// Like close(), but returns the number and leaves the number open. Throws EBUSY while the
  /// descriptor has a user or unread bytes, and EBADF if the descriptor is null or closed.
  static int release(Descriptor* descriptor);

  ReadState reading;

 private:
  friend struct DebugLayout;
  friend class Operation;

  Descriptor(int fd, Kind kind, std::string name) noexcept
      : name_(std::move(name)), fd_(fd), kind_(kind) {}
  ~Descriptor() = default;

  /// Makes `operation` a user, even if its request is refused. Returns zero, or the error number of
  /// the refusal.
  int attach(Operation& operation, Access access) noexcept;
  void detach(Operation& operation, Access granted) noexcept;

  /// Is called with `lock_` held, and releases it. The object may be gone afterwards.
  void remove_user_and_unlock(Access granted) noexcept;

  /// Takes the number out of the Descriptor, or returns -1 if that has been done.
  int give_up_number() noexcept;

  void disown() noexcept;
  void mark_closed() noexcept;
  void unlock_and_close_if_unused() noexcept;

  std::string name_;

  // `lock_` guards the members below. A user may read `fd_` without the lock (rule 1).
  List<Operation, &Operation::in_descriptor> operations_;
  int fd_;
  unsigned users_ = 0;
  SpinLock lock_;
  const Kind kind_;
  Atomic<ReceiveMode> receive_mode_{ReceiveMode::in_call};  // Loops read this without the lock.
  // The bits of Access that users hold now.
  std::uint8_t exclusive_uses_ = 0;
  bool closed_ = false;
  bool owned_ = true;
  bool is_tcp_connection_ = false;  // Loops read this without the lock.
};

}  // namespace cofuture::detail
