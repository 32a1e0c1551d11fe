// The epoll backend. It makes each call itself, and after EAGAIN has epoll watch the descriptor for
// one event. So a descriptor belongs to no loop, and its tasks may move between workers freely.
//
// A watch that outlives its operation is harmless: an event is only ever a reason to try again.
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <new>
#include <span>
#include <utility>
#include <vector>

#include "backends.hpp"
#include "loop_base.hpp"
#include "requests.hpp"

namespace cofuture::detail {
namespace {

/// The operations that wait on one descriptor are chained through Job::next, which is free until
/// they are woken.
Operation* after(const Operation& operation) noexcept {
  return static_cast<Operation*>(operation.next);
}

class EpollLoop final : public LoopBase {
 public:
  EpollLoop() : LoopBase(Backend::epoll), epoll_(::epoll_create1(EPOLL_CLOEXEC), "epoll_create1") {
    if (const int error = control(EPOLL_CTL_ADD, wake_fd(), EPOLLIN | EPOLLET)) {
      throw_io_error(error, "epoll_ctl", {});
    }
  }

 private:
  void turn(Deadline deadline) noexcept override {
    if (has_due()) {
      start_and_cancel();
    }
    int count = 0;
    if (deadline != Deadline() && begin_sleep()) {
      count = sleep(deadline);
      end_sleep();
    } else if (in_flight() > 0) {
      count = ::epoll_wait(epoll_.get(), events_.data(), most_events, 0);
    }
    for (const epoll_event& event :
         std::span(events_).first(static_cast<std::size_t>(std::max(count, 0)))) {
      if (event.data.fd != wake_fd()) {
        dispatch(event.data.fd, event.events);
      }
    }
  }

  void start_and_cancel() noexcept {
    while (Operation* operation = next_to_cancel()) {
      unlink(*operation);
      repeat(*operation);
    }
    // Bounded, so that a transfer that keeps repeating cannot hold the turn.
    for (std::size_t left = in_flight(); left > 0; --left) {
      Operation* operation = next_to_start();
      if (operation == nullptr) {
        break;
      }
      if (operation->request.wait_first || !attempt(*operation)) {
        watch(*operation);
      }
    }
  }

  /// False if the operation has to wait.
  bool attempt(Operation& operation) noexcept {
    Request& request = operation.request;
    const long result = call_directly(request);
    const int error = result < 0 ? errno : 0;
    if (error == EAGAIN && request.call != Call::open) {
      return false;
    }
    if (request.call == Call::receive) {
      request.wait_first = std::cmp_less(result, request.size);
    }
    complete(operation, result < 0 ? -error : static_cast<int>(result));
    return true;
  }

  void watch(Operation& operation) noexcept {
    const int fd = operation.request.fd;
    const auto index = static_cast<std::size_t>(fd);
    try {
      waiting_.resize(std::max(waiting_.size(), index + 1));
    } catch (const std::bad_alloc&) {
      complete(operation, -ENOMEM);
      return;
    }
    operation.next = std::exchange(waiting_[index], &operation);
    arm(fd);
  }

  /// Asks for one event on behalf of all that wait on `fd`.
  void arm(int fd) noexcept {
    Operation*& first = waiting_[static_cast<std::size_t>(fd)];
    unsigned events = EPOLLONESHOT;
    for (const Operation* each = first; each != nullptr; each = after(*each)) {
      events |= awaited_events(each->request);
    }
    int error = control(EPOLL_CTL_MOD, fd, events);
    if (error == ENOENT) {
      error = control(EPOLL_CTL_ADD, fd, events);
    }
    while (error != 0 && first != nullptr) {
      Operation& operation = *std::exchange(first, after(*first));
      // EPERM means a regular file or the like, which is always ready.
      if (error != EPERM || !attempt(operation)) {
        complete(operation, -error);
      }
    }
  }

  void dispatch(int fd, unsigned events) noexcept {
    Operation*& first = waiting_[static_cast<std::size_t>(fd)];
    for (Operation* each = std::exchange(first, nullptr); each != nullptr;) {
      Operation& operation = *std::exchange(each, after(*each));
      const bool ready = (events & (awaited_events(operation.request) | EPOLLERR | EPOLLHUP)) != 0;
      if (!ready || !attempt(operation)) {
        operation.next = std::exchange(first, &operation);
      }
    }
    if (first != nullptr) {
      arm(fd);
    }
  }

  void unlink(const Operation& operation) noexcept {
    Operation*& first = waiting_[static_cast<std::size_t>(operation.request.fd)];
    if (first == &operation) {
      first = after(operation);
      return;
    }
    Operation* before = first;
    while (after(*before) != &operation) {
      before = after(*before);
    }
    before->next = operation.next;
  }

  int control(int action, int fd, unsigned events) noexcept {
    epoll_event event{.events = events, .data = {.fd = fd}};
    return ::epoll_ctl(epoll_.get(), action, fd, &event) == 0 ? 0 : errno;
  }

  int sleep(Deadline deadline) noexcept {
    if (deadline == never) {
      return ::epoll_wait(epoll_.get(), events_.data(), most_events, -1);
    }
    const Nanoseconds left = time_left(deadline);
    if (has_fine_timeout_) {
      const std::array<long long, 2> span{left.count() / std::nano::den,
                                          left.count() % std::nano::den};
      const long count = ::syscall(SYS_epoll_pwait2, epoll_.get(), events_.data(), most_events,
                                   span.data(), nullptr, 0L);
      if (count >= 0 || errno == EINTR) {
        return static_cast<int>(count);
      }
      has_fine_timeout_ = false;  // Sandboxes that refuse io_uring may not know this call either.
    }
    const auto rounded = std::chrono::ceil<std::chrono::milliseconds>(left).count();
    return ::epoll_wait(epoll_.get(), events_.data(), most_events,
                        static_cast<int>(std::min<long long>(rounded, INT_MAX)));
  }

  static constexpr int most_events = 256;

  UniqueFd epoll_;
  std::vector<Operation*> waiting_;  // By descriptor. Every started operation is in here.
  std::array<epoll_event, most_events> events_{};
  bool has_fine_timeout_ = true;
};

}  // namespace

std::unique_ptr<EventLoop> open_epoll_loop() { return std::make_unique<EpollLoop>(); }

}  // namespace cofuture::detail
