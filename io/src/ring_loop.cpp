// The io_uring backend. An entry's user data is the address of its Operation.
//
// A late cancel cannot hit the next operation at that address. The driver writes a cancel only for
// an operation that it has not completed, so any successor's entry comes later in the same queue,
// and the kernel carries out a cancel as it takes it from there.
#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/task/detail/sanitizers.hpp>
#include <cstdint>
#include <thread>

#include "backends.hpp"
#include "loop_base.hpp"
#include "requests.hpp"
#include "ring.hpp"

namespace cofuture::detail {
namespace {

constexpr std::uint64_t cancel_tag = 0;
constexpr std::uint64_t wake_tag = 1;

// ThreadSanitizer cannot see that bytes sent through a ring order their sender before their
// receiver, so both sides synchronise on this.
char through_the_kernel;

void prepare(io_uring_sqe* entry, const Request& request) noexcept {
  const int fd = request.fd;
  void* data = memory_of(request);
  const unsigned size = transfer_size(request);
  const auto offset = static_cast<std::uint64_t>(request.offset);
  const auto flags = static_cast<unsigned>(request.flags);
  switch (request.polling ? Call::poll : request.call) {
    case Call::receive:
      return io_uring_prep_recv(entry, fd, data, size, 0);
    case Call::send:
      return io_uring_prep_send(entry, fd, data, size, MSG_NOSIGNAL);
    case Call::receive_message:
      return io_uring_prep_recvmsg(entry, fd, static_cast<msghdr*>(data), flags | MSG_CMSG_CLOEXEC);
    case Call::send_message:
      return io_uring_prep_sendmsg(entry, fd, static_cast<msghdr*>(data), flags | MSG_NOSIGNAL);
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
  }
}

class RingLoop final : public LoopBase {
 public:
  RingLoop(unsigned entries, std::size_t rings)
      : LoopBase(Backend::io_uring), ring_(entries, rings) {}

 private:
  void turn(Deadline deadline) noexcept override {
    const bool may_sleep = deadline != Deadline();
    if (has_due()) {
      write_entries();
    }
    bool accepted = true;
    if (may_sleep && !ring_.has_completions() && watch_for_wakes() && begin_sleep()) {
      accepted = ring_.enter(true, deadline);
      end_sleep();
    } else if (ring_.unsubmitted() > 0 || ring_.holds_back()) {
      accepted = ring_.enter();
    }
    if (ring_.has_completions()) {
      ring_.reap([this](const io_uring_cqe& completion) { take(completion); });
    } else if (may_sleep && !accepted) {
      // Nothing will say when the kernel has memory again.
      std::this_thread::sleep_until(std::min(deadline, Clock::now() + retry_delay));
    }
  }

  // What does not fit stays in its list for the next turn.
  void write_entries() noexcept {
    while (ring_.make_room()) {
      Operation* target = next_to_cancel();
      if (target == nullptr) {
        break;
      }
      io_uring_sqe& entry = ring_.add_entry();
      io_uring_prep_cancel(&entry, target, 0);
      entry.user_data = cancel_tag;
    }
    while (has_due() && ring_.make_room()) {
      Operation* operation = next_to_start();
      if (operation == nullptr) {
        break;
      }
      start(*operation);
    }
  }

  void start(Operation& operation) noexcept {
    const Request& request = operation.request;
    io_uring_sqe& entry = ring_.add_entry();
    prepare(&entry, request);
    io_uring_sqe_set_data(&entry, &operation);
    if (entry.opcode == IORING_OP_RECV && request.wait_first && ring_.can_poll_first()) {
      entry.ioprio |= IORING_RECVSEND_POLL_FIRST;
    }
    if (__tsan_release != nullptr && awaited_events(request) == POLLOUT) {
      __tsan_release(&through_the_kernel);
    }
  }

  bool watch_for_wakes() noexcept {
    if (!watching_ && ring_.make_room()) {
      io_uring_sqe& entry = ring_.add_entry();
      io_uring_prep_poll_multishot(&entry, wake_fd(), POLLIN);
      entry.user_data = wake_tag;
      watching_ = true;
    }
    return watching_;
  }

  void take(const io_uring_cqe& completion) noexcept {
    if (completion.user_data == wake_tag) {
      watching_ = (completion.flags & IORING_CQE_F_MORE) != 0;
      return;
    }
    if (completion.user_data == cancel_tag) {
      return;  // Whatever became of it, its target has a completion of its own.
    }
    auto& operation = *static_cast<Operation*>(io_uring_cqe_get_data(&completion));
    Request& request = operation.request;
    if (__tsan_acquire != nullptr && awaited_events(request) == POLLIN) {
      __tsan_acquire(&through_the_kernel);
    }
    const bool polled = std::exchange(request.polling, false);
    if (request.call == Call::receive) {
      request.wait_first = !polled && (completion.flags & IORING_CQE_F_SOCK_NONEMPTY) == 0;
    }
    // Older kernels do not wait on a non-blocking descriptor.
    request.polling = completion.res == -EAGAIN && request.call != Call::open;
    if (request.polling || (polled && completion.res >= 0)) {
      repeat(operation);
    } else {
      complete(operation, completion.res);
    }
  }

  static constexpr std::chrono::milliseconds retry_delay{1};

  Ring ring_;
  bool watching_ = false;  // The ring polls wake_fd().
};

}  // namespace

std::unique_ptr<EventLoop> open_ring_loop(unsigned entries, std::size_t rings) {
  return std::make_unique<RingLoop>(entries, rings);
}

}  // namespace cofuture::detail
