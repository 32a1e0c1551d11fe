// Operation: one system call, which an event loop carries out for the awaiter that contains it.
//
//  1. try_attach() picks the thread's loop, and makes the operation a user of its Descriptor. The
//     descriptor stays open from then on. An operation is attached once for each await.
//  2. subscribe() queues the operation, unless it was refused. The loop starts it in the next pass.
//  3. The loop gives each result to advance(), and repeats the request if advance() asks for that.
//     The loop also repeats a request after EINTR, and after EAGAIN once the descriptor is ready.
//  4. An interrupt or a close only asks the loop to cancel. The waiter is woken by the operation's
//     own completion and by nothing else, so the kernel never holds a dead buffer.
//  5. The resumed waiter reads the result, and calls detach(). No operation is detached or
//     destroyed while a loop has it.
//
// Lock order: first a scope's lock or a descriptor's lock, and then the loop's lock.
#pragma once

#include <sys/socket.h>

#include <cofuture/io/backend.hpp>
#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/wait/wait.hpp>
#include <cstddef>
#include <cstdint>
#include <string>
#include <system_error>

namespace cofuture::detail {

class Descriptor;
class LoopBase;

/// The system calls that a loop can make. Each comment lists the fields of Request that the call
/// reads, beside `fd`.
enum class Call : std::uint8_t {
  receive,          // data, size
  send,             // data, size
  receive_message,  // data: a msghdr; flags
  send_message,     // data: a msghdr; flags
  accept,           // data: a PeerName. Gives a non-blocking descriptor.
  poll,             // flags: POLLIN, POLLOUT or POLLRDHUP. Gives the events that hold.
  read,             // data, size, offset
  write,            // data, size, offset
  sync,             // Flushes data and metadata.
  sync_data,        // Flushes data only.
  open,             // data: a path, relative to `fd`; flags; size: the mode
};

/// Room for the address that an accept returns.
struct PeerName {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
};

/// A system call and its arguments. Whatever the flags say, a send raises no SIGPIPE and a new
/// descriptor is close-on-exec.
///
/// All the memory that `data` leads to must stay in place until the operation ends. So an awaiter
/// that points `data` at its own members does so in try_finish(), when it can no longer move.
struct Request {
  static constexpr std::int64_t current_position = -1;

  /// How a loop is carrying the request out at the moment. On a ring, a request moves like this:
  ///
  ///   usual -> polling -> polled -> watched   a read or a file's call; each EAGAIN moves it on
  ///   usual -> watched                        any other call, after EAGAIN
  ///   usual -> in_ring                        an accept, after EPERM or EACCES
  ///
  /// A file's call is polled again and again, since epoll refuses files. A result ends any route.
  enum class Route : std::uint8_t {
    usual,
    polling,  // The ring runs a poll in place of the call.
    polled,   // That poll has ended, and the call is tried again.
    watched,  // The request waits in the loop's EpollWatches.
    in_ring,  // The direct call was forbidden, so a ring makes the call instead.
  };

  Call call = Call::poll;
  /// A hint that the call would have to wait. After a receive, the loop stores here its guess for
  /// the next receive. With epoll, the hint also keeps a read or write from starting on a blocking
  /// descriptor that is not ready.
  bool wait_first = false;
  bool on_disk = false;        // The call is on a file: it may be slow, but awaits no event.
  Route route = Route::usual;  // The loop's own note of its progress.
  int fd = -1;                 // try_attach() sets this, if there is a Descriptor.
  const void* data = nullptr;
  std::size_t size = 0;
  std::int64_t offset = current_position;
  int flags = 0;
};

/// How a user shares a descriptor. A stream has one reader and one writer at a time, and each of
/// them is said to have an exclusive use. There may be any number of shared users. ExclusiveUse
/// applies the same rule to streams that have no Descriptor.
enum class Access : std::uint8_t { shared = 0, exclusive_read = 1, exclusive_write = 2 };

/// The text that an error adds to its subject when another task has the exclusive use `access`.
constexpr const char* why_busy(Access access) noexcept {
  return access == Access::exclusive_read ? " (another task is reading)"
                                          : " (another task is writing)";
}

/// Returns the backend of the calling worker. On any other thread, this throws the std::logic_error
/// that all I/O throws there. With epoll, a call on a regular file would block the worker, so such
/// a call belongs on the pool.
Backend current_backend();

/// Throws a std::system_error that reads "<call> <subject>: <reason>".
[[noreturn]] void throw_io_error(int error, const char* call, const std::string& subject);

/// A Wait for one Request. IoAwaiter makes an Operation awaitable. describe() names the call, both
/// in dumps and in errors.
class Operation : public Wait {
 public:
  struct DebugOffsets;  // See debugger.cpp.

  /// An operation on a Descriptor. A null descriptor gives EBADF.
  Operation(Descriptor* descriptor, Access access, const Request& what) noexcept
      : request(what), access_(access), descriptor_(descriptor) {}

  /// An operation on `what.fd`, which the caller keeps open.
  explicit Operation(const Request& what) noexcept : request(what) {}

  /// Attaches the operation to this thread's loop and to its descriptor (rule 1). Returns false if
  /// the descriptor is closed or busy, and the error is then the result. Throws std::logic_error
  /// outside a runtime.
  [[nodiscard]] bool try_attach();

  Request request;

  // Only the loop and the descriptor use the public members below.

  /// Which of the loop's lists the operation is in: see loop_base.hpp.
  enum class Stage : std::uint8_t { idle, queued, started, cancel_due };

  /// Why the operation is being cancelled. A later enumerator overrides an earlier one.
  enum class Cancel : std::uint8_t { none, close, interrupt };

  /// Takes a call's result. Returns true if the request is to be carried out again.
  bool take_result(int result) noexcept {
    result_ = result;
    return advance();
  }

  /// Ends the operation unfinished: as interrupted, or with ECANCELED after a close.
  void abandon() noexcept;

  /// Asks the loop to cancel the operation (rule 4).
  void request_cancel(Cancel reason) noexcept;

  /// Asks the loop to take the request back from the kernel, and to start the request again.
  void request_restart() noexcept;

  Descriptor* descriptor() const noexcept { return descriptor_; }

  ListLinks<Operation> in_descriptor;
  ListLinks<Operation> in_loop;  // The loop's lock guards this and the next two.
  Stage stage = Stage::idle;
  Cancel cancel_reason = Cancel::none;

 protected:
  Operation(Operation&&) noexcept = default;
  ~Operation() { detach(); }

  /// Looks at each result(), on the thread that drives the loop, and may replace the result.
  /// Returns true if `request` is to be carried out again. The function may change `request` first.
  virtual bool advance() noexcept { return false; }

  /// The address or path that an error names.
  virtual std::string subject() const;

  /// What the call returned, or minus the error number.
  int result() const noexcept { return result_; }
  void set_result(int result) noexcept { result_ = result; }

  /// Makes the call on this thread, after try_finish(). Returns false if it would have to wait, or
  /// if advance() asks for more.
  bool finish_directly() noexcept;

  /// Stops using the descriptor, which may then be closed and freed (rule 5).
  void detach() noexcept;

  /// Returns the exception for a result that is an error.
  std::system_error error() const;

 private:
  // The descriptor's answer to try_attach(). A refused operation is a user too, until detach().
  enum class Attachment : std::uint8_t { none, refused, granted };

  std::string describe_source() const final;
  bool subscribe() noexcept final;
  bool withdraw() noexcept final;
  bool source_is_ready() const noexcept final;

  Access access_ = Access::shared;
  Attachment attachment_ = Attachment::none;
  int result_ = 0;
  Descriptor* descriptor_ = nullptr;
  LoopBase* loop_ = nullptr;
};

}  // namespace cofuture::detail
