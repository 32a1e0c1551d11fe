// A file descriptor that operations on several loops can share.
//
// A request holds only a number, and the kernel may look it up at any time until the request
// completes. So close() marks the descriptor and cancels, and its last user closes the number.
// Likewise the object is freed by its owner or its last user, whichever lets go later.
#pragma once

#include <array>
#include <cofuture/io/detail/operation.hpp>
#include <cofuture/io/detail/unread_bytes.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

namespace cofuture::detail {

/// What one read of a stream leaves for the next. Only the descriptor's reader may touch it.
struct ReadState {
  UnreadBytes unread;
  bool found_empty = false;
};

class Descriptor {
 public:
  enum class Kind : std::uint8_t {
    socket,
    other,     // Anything else that is non-blocking, or a redirected standard stream.
    blocking,  // A File on a disk, or shared with processes that need it to block.
  };

  struct Disown {
    void operator()(Descriptor* descriptor) const noexcept { descriptor->disown(); }
  };
  /// Closes the descriptor when it goes.
  using Owner = std::unique_ptr<Descriptor, Disown>;

  /// Keeps the number open across a direct system call, against a close() on another thread.
  class [[nodiscard]] Use {
   public:
    /// Throws EBADF, naming `call`, if the descriptor is null or closed, and EBUSY if `access` is
    /// taken.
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
    std::uint8_t claim_;
  };

  /// Takes `fd` over, even if it throws. Errors will quote `name`.
  static Owner adopt(int fd, Kind kind, std::string name);

  /// The same for both ends of a pipe or a socket pair.
  static std::pair<Owner, Owner> adopt_pair(std::array<int, 2> ends, Kind kind, const char* name);

  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;

  Kind kind() const noexcept { return kind_; }
  const std::string& name() const noexcept { return name_; }

  /// Only before it is shared.
  void rename(std::string name) noexcept { name_ = std::move(name); }

  /// The number, or -1 after close().
  int native() noexcept;

  /// Ends pending operations with ECANCELED, and later ones with EBADF. From any thread.
  void close() noexcept;

  /// Like close(), but hands the number over, open. Throws EBUSY while it is in use or has unread
  /// bytes, and EBADF if it is null or closed.
  static int release(Descriptor* descriptor);

  ReadState reading;

 private:
  friend class Operation;

  Descriptor(int fd, Kind kind, std::string name) noexcept
      : name_(std::move(name)), fd_(fd), kind_(kind) {}
  ~Descriptor() = default;

  /// Makes `operation` a user even if it refuses it. Returns zero, or the error number.
  int join(Operation& operation, Access access) noexcept;
  void leave(Operation& operation, Access granted) noexcept;

  void disown() noexcept;
  void mark_closed() noexcept;
  void unlock_and_settle() noexcept;

  std::string name_;

  // The lock guards the rest, but `fd_` does not change while there is a user.
  List<Operation, &Operation::in_descriptor> operations_;
  int fd_;
  unsigned users_ = 0;
  SpinLock lock_;
  const Kind kind_;
  std::uint8_t claims_ = 0;  // Bits of Access.
  bool closed_ = false;
  bool owned_ = true;
};

}  // namespace cofuture::detail
