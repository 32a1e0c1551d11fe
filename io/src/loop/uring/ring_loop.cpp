// The io_uring backend. An entry's user data is the address of its Operation.
//
// A late cancel cannot hit the next operation at that address. The driver writes a cancel only for
// an operation that it has not completed. So the entry of any later operation comes after the
// cancel in the same queue, and the kernel carries out a cancel as soon as it takes it from there.
//
// Only reads of streams wait in the ring. Every other wait is in an epoll set that the ring polls,
// because waiting in a ring has these faults:
//
//  - The kernel retries a request whenever the peer has half-closed, has sent urgent data, or an
//    error is queued. After 128 retries it blocks a thread of its own on the request.
//  - A request keeps its socket, and so the socket's address, for a while after the process ends.
//  - A client wakes only one accept, and is left waiting if that accept is being cancelled.
//
// Of these faults, only a queued error harms a read of a stream, and only the user can turn the
// error queue on. If the user may have done so, the read waits in a poll. If there is still nothing
// to read after that poll, the read waits in epoll.
#include <fcntl.h>
#include <sys/resource.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cstdint>
#include <thread>
#include <utility>

#include "base/standard_descriptors.hpp"
#include "loop/backends.hpp"
#include "loop/epoll/epoll_watches.hpp"
#include "loop/loop_base.hpp"
#include "loop/requests.hpp"
#include "loop/uring/ring.hpp"

namespace cofuture::detail {
namespace {

using Route = Request::Route;
using ReceiveMode = Descriptor::ReceiveMode;

constexpr std::uint64_t cancel_tag = 0;
constexpr std::uint64_t wake_tag = 1;
constexpr std::uint64_t epoll_tag = 2;

/// Fills in the ring's entry for a request. A receive is filled in by start_receive() instead.
void prepare(io_uring_sqe* entry, const Request& request) noexcept {
  constexpr int send_flags = MSG_NOSIGNAL | MSG_DONTWAIT;
  const int fd = request.fd;
  void* data = memory_of(request);
  const unsigned size = transfer_size(request);
  const auto offset = static_cast<std::uint64_t>(request.offset);
  switch (request.route == Route::polling ? Call::poll : request.call) {
    case Call::send:
      return io_uring_prep_send(entry, fd, data, size, send_flags);
    case Call::send_message:
      return io_uring_prep_sendmsg(entry, fd, static_cast<msghdr*>(data),
                                   static_cast<unsigned>(request.flags | send_flags));
    case Call::accept: {
      auto* peer = static_cast<PeerName*>(data);
      return io_uring_prep_accept(entry, fd, reinterpret_cast<sockaddr*>(&peer->address),
                                  &peer->size, new_socket_flags);
    }
    case Call::poll:
      return io_uring_prep_poll_add(entry, fd, awaited_events(request));
    case Call::read:
      return io_uring_prep_read(entry, fd, data, size, offset);
    case Call::write:
      return io_uring_prep_write(entry, fd, data, size, offset);
    case Call::sync:
      return io_uring_prep_fsync(entry, fd, 0);
    case Call::sync_data:
      return io_uring_prep_fsync(entry, fd, IORING_FSYNC_DATASYNC);
    case Call::open:
      return io_uring_prep_openat(entry, fd, static_cast<char*>(data), request.flags | O_CLOEXEC,
                                  size);
    case Call::receive:
    case Call::receive_message:
      fatal("a request took the wrong way to the ring");
  }
}

bool has_file_size_limit() noexcept {
  rlimit limit{};
  return ::getrlimit(RLIMIT_FSIZE, &limit) < 0 || limit.rlim_cur != RLIM_INFINITY;
}

class RingLoop final : public LoopBase {
 public:
  RingLoop(unsigned entries, std::size_t rings)
      : LoopBase(Backend::io_uring), ring_(entries, rings), watches_(*this) {}

  void release_completions() noexcept override { ring_.release_completions(); }

 private:
  void run_pass(Deadline deadline) noexcept override {
    disk_bytes_ = 0;
    submit_and_reap(deadline);
    // Restarts the rerouted operations now, so that they need not wait behind the worker's jobs.
    if (std::exchange(rerouted_, false)) {
      submit_and_reap(Deadline());
    }
  }

  /// Submits the operations that are due, sleeps if that is allowed, and handles the completions.
  void submit_and_reap(Deadline deadline) noexcept {
    const bool may_sleep = deadline != Deadline();
    if (has_due()) {
      write_entries();
    }
    const bool epoll_is_polled = watches_.empty() || poll_epoll();
    bool accepted = true;
    if (may_sleep && !ring_.has_completions() && epoll_is_polled && poll_wakes() && begin_sleep()) {
      accepted = ring_.sleep(deadline);
      end_sleep();
    } else if (ring_.unsubmitted() > 0 || ring_.holds_back()) {
      accepted = ring_.enter();
    }
    if (ring_.has_completions()) {
      ring_.reap([this](const io_uring_cqe& completion) { take(completion); });
    } else if (may_sleep && !accepted) {
      // No event will say when the kernel has memory again, so the loop pauses and retries.
      std::this_thread::sleep_until(std::min(deadline, Clock::now() + retry_delay));
    }
  }

  // Writes ring entries for the cancels and then the starts that are due. What does not fit in the
  // ring stays in its list for the next pass.
  void write_entries() noexcept {
    while (ring_.make_room()) {
      Operation* target = next_to_cancel();
      if (target == nullptr) {
        break;
      }
      if (target->request.route == Route::watched) {
        watches_.cancel(*target);
        continue;
      }
      io_uring_sqe& entry = ring_.add_entry();
      io_uring_prep_cancel(&entry, target, 0);
      entry.user_data = cancel_tag;
    }
    // The count is bounded, so that a direct call that keeps repeating cannot make the pass
    // endless.
    for (std::size_t left = in_flight(); left > 0 && has_due() && ring_.make_room(); --left) {
      Operation* operation = next_to_start();
      if (operation == nullptr) {
        break;
      }
      start(*operation);
    }
  }

  /// Decides whether an operation goes to the ring or to epoll, and starts it there.
  void start(Operation& operation) noexcept {
    const Request& request = operation.request;
    if (request.route == Route::watched) [[unlikely]] {
      watches_.watch(operation);
    } else if (request.call == Call::receive && request.route != Route::polling) {
      start_receive(operation);
    } else if ((request.call == Call::accept && request.route == Route::usual) ||
               request.call == Call::poll || request.call == Call::receive_message) {
      watches_.start(operation);
    } else {
      start_in_ring(operation);
    }
  }

  /// Starts a receive in the way that its socket's ReceiveMode asks for.
  void start_receive(Operation& operation) noexcept {
    Request& request = operation.request;
    const Descriptor* socket = operation.descriptor();
    const ReceiveMode mode = socket != nullptr ? socket->receive_mode() : ReceiveMode::in_epoll;
    if (mode == ReceiveMode::in_epoll) {
      watches_.start(operation);
      return;
    }
    const bool may_wait = mode == ReceiveMode::in_call;
    if (!may_wait && request.wait_first) {
      request.route = Route::polling;
      start_in_ring(operation);
      return;
    }
    io_uring_sqe& entry = ring_.add_entry();
    io_uring_prep_recv(&entry, request.fd, memory_of(request), transfer_size(request),
                       may_wait ? 0 : MSG_DONTWAIT);
    io_uring_sqe_set_data(&entry, &operation);
    if (request.wait_first && ring_.can_poll_first()) {
      entry.ioprio |= IORING_RECVSEND_POLL_FIRST;
    }
  }

  void start_in_ring(Operation& operation) noexcept {
    const Request& request = operation.request;
    io_uring_sqe& entry = ring_.add_entry();
    prepare(&entry, request);
    io_uring_sqe_set_data(&entry, &operation);
    if (request.on_disk && needs_kernel_thread(request)) {
      entry.flags |= IOSQE_ASYNC;
    }
    announce_start(request);
  }

  /// Whether a call on a file should run on one of the kernel's own threads. Otherwise the kernel
  /// copies to and from the page cache inside io_uring_enter, on the driver's thread. That is the
  /// fastest way, but it holds up the whole loop, and would raise SIGXFSZ on the driver.
  bool needs_kernel_thread(const Request& request) noexcept {
    if (request.call != Call::read && request.call != Call::write) {
      return false;
    }
    if (request.size > largest_transfer || disk_bytes_ >= most_disk_bytes) {
      return true;
    }
    disk_bytes_ += request.size;
    return request.call == Call::write && has_file_size_limit();
  }

  /// Makes sure that the ring polls the eventfd of wake(). Returns false if the ring has no room.
  bool poll_wakes() noexcept {
    if (!polls_wakes_ && ring_.make_room()) {
      io_uring_sqe& entry = ring_.add_entry();
      io_uring_prep_poll_multishot(&entry, wake_fd(), POLLIN);
      entry.user_data = wake_tag;
      polls_wakes_ = true;
    }
    return polls_wakes_;
  }

  // Makes sure that the ring polls the epoll set. Returns false if the ring has no room. The poll
  // is for one event, so the next poll ends at once if epoll has more to give.
  bool poll_epoll() noexcept {
    if (!polls_epoll_ && ring_.make_room()) {
      io_uring_sqe& entry = ring_.add_entry();
      io_uring_prep_poll_add(&entry, watches_.fd(), POLLIN);
      entry.user_data = epoll_tag;
      polls_epoll_ = true;
    }
    return polls_epoll_;
  }

  /// Handles one completion, which is of an operation, a cancel or one of the two polls above.
  void take(const io_uring_cqe& completion) noexcept {
    switch (completion.user_data) {
      case cancel_tag:
        break;  // The cancel's result does not matter: its target has a completion of its own.
      case wake_tag:
        polls_wakes_ = (completion.flags & IORING_CQE_F_MORE) != 0;
        break;
      case epoll_tag:
        polls_epoll_ = false;
        watches_.collect(Deadline());
        watches_.dispatch();
        break;
      default:
        take_result(*static_cast<Operation*>(io_uring_cqe_get_data(&completion)), completion);
    }
  }

  /// Completes an operation, or repeats it by another route if its call has not been made yet or
  /// would have to wait.
  void take_result(Operation& operation, const io_uring_cqe& completion) noexcept {
    Request& request = operation.request;
    announce_end(request);
    const Route last = std::exchange(request.route, Route::usual);
    if (request.call == Call::receive) {
      request.wait_first =
          last != Route::polling && (completion.flags & IORING_CQE_F_SOCK_NONEMPTY) == 0;
    }
    if (last == Route::polling && completion.res >= 0) {
      request.route = Route::polled;
    } else if (completion.res == -EAGAIN && request.call != Call::open) {
      // Older kernels also give EAGAIN for a read from a non-blocking pipe. A file must be polled
      // in the ring, because epoll refuses files.
      const bool may_poll =
          request.on_disk || (last == Route::usual && awaited_events(request) == POLLIN);
      request.route = may_poll ? Route::polling : Route::watched;
    } else if (request.call == Call::accept && completion.res >= 0) {
      const int fd = above_standard(completion.res);
      complete(operation, fd < 0 ? -errno : fd);
      return;
    } else {
      complete(operation, completion.res);
      return;
    }
    rerouted_ = true;
    repeat(operation);
  }

  static constexpr std::chrono::milliseconds retry_delay{1};
  static constexpr std::size_t most_disk_bytes = 8 * largest_transfer;

  Ring ring_;
  bool polls_wakes_ = false;
  bool polls_epoll_ = false;
  bool rerouted_ = false;
  std::size_t disk_bytes_ = 0;  // The bytes of file calls that this pass ran on the driver.
  EpollWatches watches_;
};

}  // namespace

std::unique_ptr<EventLoop> open_ring_loop(unsigned entries, std::size_t rings) {
  return std::make_unique<RingLoop>(entries, rings);
}

}  // namespace cofuture::detail
