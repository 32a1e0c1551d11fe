// One system call, carried out by an event loop on behalf of the awaiter that it lives in.
//
//  1. try_finish() picks the thread's loop and joins the Descriptor, which stays open from then on.
//  2. subscribe() queues the operation. The loop starts it with its next batch.
//  3. The loop hands each result to advance(), and repeats the request if that asks for it. It also
//     repeats it by itself after EINTR, and after EAGAIN once the descriptor is ready.
//  4. An interrupt or a close only asks the loop to cancel. The waiter is woken by the operation's
//     own completion and by nothing else, so the kernel never holds a dead buffer.
//  5. The resumed waiter reads the result and leaves the Descriptor.
//
// Lock order: a scope's or a descriptor's, then the loop's.
#pragma once

#include <sys/socket.h>

#include <cofuture/io/backend.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/wait.hpp>
#include <cstddef>
#include <cstdint>
#include <string>

namespace cofuture::detail {

class Descriptor;
class LoopBase;

/// Each with the fields of Request that it reads, beside `fd`.
enum class Call : std::uint8_t {
  receive,          // data, size
  send,             // data, size
  receive_message,  // data: a msghdr; flags
  send_message,     // data: a msghdr; flags
  accept,           // data: a PeerName. Gives a non-blocking descriptor.
  poll,             // flags: POLLIN or POLLOUT. Gives the events that hold.
  read,             // data, size, offset
  write,            // data, size, offset
  sync,             // Data and metadata.
  sync_data,
  open,  // data: a path, relative to `fd`; flags; size: the mode
};

struct PeerName {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
};

/// Sends raise no SIGPIPE and new descriptors are close-on-exec, whatever the flags. All that
/// `data` leads to must stay in place until the operation ends, so an awaiter that points at its
/// own members does so in try_finish(), when it can no longer move.
struct Request {
  static constexpr std::int64_t current_position = -1;

  Call call = Call::poll;
  /// A hint that the call would have to wait. After a receive, the loop leaves its guess for the
  /// next one here. With epoll, it also keeps a read or write on a blocking descriptor from
  /// starting before that is ready.
  bool wait_first = false;
  bool polling = false;  // The loop's own: a poll stands in for the call, after EAGAIN.
  int fd = -1;           // An operation on a Descriptor fills it in.
  const void* data = nullptr;
  std::size_t size = 0;
  std::int64_t offset = current_position;
  int flags = 0;
};

/// A descriptor admits one reader and one writer at a time, and any number of shared users.
enum class Access : std::uint8_t { shared = 0, read = 1, write = 2 };

/// What an error adds to its subject when `access` is taken.
constexpr const char* why_busy(Access access) noexcept {
  return access == Access::read ? " (another task is reading)" : " (another task is writing)";
}

/// The backend of the calling worker. Anywhere else it throws the std::logic_error that I/O does.
/// With epoll, a call on a regular file blocks the worker, so it belongs on the pool.
Backend current_backend();

/// Throws a std::system_error that reads "<call> <subject>: <reason>".
[[noreturn]] void throw_io_error(int error, const char* call, const std::string& subject);

/// See IoAwaiter, which makes it awaitable. describe() names the call, in errors too.
class Operation : public Wait {
 public:
  /// On a Descriptor. A null one gives EBADF.
  Operation(Descriptor* descriptor, Access access, const Request& what) noexcept
      : request(what), access_(access), descriptor_(descriptor) {}

  /// On `what.fd`, which the caller keeps open.
  explicit Operation(const Request& what) noexcept : request(what) {}

  /// Returns true if the operation was refused, with the error as its result. Outside a runtime it
  /// throws. An awaiter that hides it calls it before it touches its descriptor.
  bool try_finish();

  Request request;

  // The rest of the public part is for the loop and the descriptor.

  enum class Stage : std::uint8_t { idle, queued, started, cancel_due };
  enum class Cancel : std::uint8_t { none, close, interrupt };  // The stronger reason is later.

  /// Takes a call's result. Returns true if the request is to be carried out again.
  bool take_result(int result) noexcept {
    result_ = result;
    return advance();
  }

  /// Ends it unfinished: interrupted, or with ECANCELED after a close.
  void abandon() noexcept;

  void request_cancel(Cancel reason) noexcept;

  ListLinks<Operation> in_descriptor;
  ListLinks<Operation> in_loop;  // This and the next two are under the loop's lock.
  Stage stage = Stage::idle;
  Cancel cancel_reason = Cancel::none;

 protected:
  Operation(Operation&&) noexcept = default;
  ~Operation() { leave(); }

  /// Sees each result() on the thread that drives the loop, and may replace it. Returns true to
  /// have `request`, which it may change, carried out again.
  virtual bool advance() noexcept { return false; }

  /// The address or path that an error names.
  virtual std::string subject() const;

  /// What the call returned, or minus the error number.
  int result() const noexcept { return result_; }
  void set_result(int result) noexcept { result_ = result; }

  Descriptor* descriptor() const noexcept { return descriptor_; }

  /// Lets go of the descriptor, which may then be closed and freed.
  void leave() noexcept;

  [[noreturn]] virtual void raise() const;

 private:
  enum class Admission : std::uint8_t { none, refused, admitted };  // By the descriptor.

  bool subscribe() noexcept final;
  bool withdraw() noexcept final;

  Access access_ = Access::shared;
  Admission admission_ = Admission::none;
  int result_ = 0;
  Descriptor* descriptor_ = nullptr;
  LoopBase* loop_ = nullptr;
};

}  // namespace cofuture::detail
