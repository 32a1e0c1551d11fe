#include "loop/epoll/epoll_watches.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/task/detail/base/assert.hpp>
#include <new>
#include <span>
#include <utility>

#include "loop/requests.hpp"

namespace cofuture::detail {
namespace {

constexpr unsigned kept_events = EPOLLIN | EPOLLPRI | EPOLLRDHUP;

/// The next operation that waits on the same descriptor, or null.
Operation* after(const Operation& operation) noexcept {
  return static_cast<Operation*>(operation.next);
}

unsigned events_of_chain(const Operation* first) noexcept {
  unsigned events = 0;
  for (const Operation* each = first; each != nullptr; each = after(*each)) {
    events |= awaited_events(each->request);
  }
  return events;
}

}  // namespace

EpollWatches::EpollWatches(LoopBase& loop)
    : loop_(loop), epoll_(::epoll_create1(EPOLL_CLOEXEC), "epoll_create1") {
  static_assert(sizeof(Watch) <= 16);
}

void EpollWatches::watch_for_wakes() {
  if (const int error = control(EPOLL_CTL_ADD, loop_.wake_fd(), EPOLLIN | EPOLLET)) {
    throw_io_error(error, "epoll_ctl", {});
  }
}

void EpollWatches::start(Operation& operation) noexcept {
  const Watch* kept = kept_watch_of(operation);
  const bool waits_first = operation.request.wait_first && (kept == nullptr || kept->is_empty);
  if (waits_first || !attempt(operation)) {
    watch(operation);
  }
}

void EpollWatches::watch(Operation& operation) noexcept {
  const int fd = operation.request.fd;
  operation.request.route = Request::Route::watched;
  ++watched_;
  try {
    watches_.resize(std::max(watches_.size(), static_cast<std::size_t>(fd) + 1));
  } catch (const std::bad_alloc&) {
    complete(operation, -ENOMEM);
    return;
  }
  Watch& entry = watch_of(fd);
  operation.next = std::exchange(entry.first, &operation);
  if (operation.next != nullptr || kept_watch_of(operation) == nullptr) {
    arm(fd, entry.edges != 0);
  }
}

void EpollWatches::cancel(Operation& operation) noexcept {
  const int fd = operation.request.fd;
  Operation*& first = watch_of(fd).first;
  if (first == &operation) {
    first = after(operation);
  } else {
    Operation* before = first;
    while (after(*before) != &operation) {
      before = after(*before);
    }
    before->next = operation.next;
  }
  remove_if_unused(fd);
  forget(operation);
  loop_.repeat(operation);
}

void EpollWatches::collect(Deadline deadline) noexcept {
  collected_ = deadline == Deadline() ? ::epoll_wait(epoll_.get(), events_.data(), most_events, 0)
                                      : sleep(deadline);
}

void EpollWatches::dispatch() noexcept {
  const auto count = static_cast<std::size_t>(std::max(std::exchange(collected_, 0), 0));
  for (const epoll_event& event : std::span(events_).first(count)) {
    if (event.data.fd != loop_.wake_fd()) {
      retry(event.data.fd, event.events);
    }
  }
}

/// Returns the connection's id for which the watch of `operation` may be kept, or zero. A user who
/// knows the socket's number may have changed what a short read means.
std::uint64_t EpollWatches::id_to_keep(const Operation& operation) const noexcept {
  const Descriptor* socket = operation.descriptor();
  const bool may_keep = operation.request.call == Call::receive && socket != nullptr &&
                        socket->receive_mode() == Descriptor::ReceiveMode::in_call &&
                        loop_.backend() == Backend::epoll;
  return may_keep && socket->is_tcp_connection() ? ConnectionIds::of(operation.request.fd).current()
                                                 : 0;
}

EpollWatches::Watch* EpollWatches::kept_watch_of(const Operation& operation) noexcept {
  const std::uint64_t id = id_to_keep(operation);
  const int fd = operation.request.fd;
  const bool is_kept = id != 0 && std::cmp_less(fd, watches_.size()) && watch_of(fd).kept_for == id;
  return is_kept ? &watch_of(fd) : nullptr;
}

/// Applies rules 1 to 3 to an event of a kept watch.
void EpollWatches::note_event(int fd, unsigned events) noexcept {
  Watch& kept = watch_of(fd);
  const bool is_unwanted = kept.first == nullptr;
  if (is_unwanted && (events != EPOLLIN || kept.had_unwanted_event)) {
    // No operation keeps the descriptor open.
    ConnectionIds::of(fd).if_open(kept.kept_for, [&] { control(EPOLL_CTL_DEL, fd, 0); });
    kept.kept_for = 0;
  } else if (events != EPOLLIN) {
    kept.kept_for = 0;
    kept.edges = kept_events;  // It is a plain edge-triggered watch from now on.
  }
  kept.is_empty = false;
  kept.had_unwanted_event = is_unwanted;
}

/// Makes the operation's system call, and gives the result to the loop. Returns false if the
/// operation has to wait.
bool EpollWatches::attempt(Operation& operation) noexcept {
  Request& request = operation.request;
  const bool beside_ring = loop_.backend() == Backend::io_uring;
  if (beside_ring) {
    announce_start(request);
  }
  const long result = call_directly(request);
  const int error = result < 0 ? errno : 0;
  if (Watch* kept = kept_watch_of(operation)) {
    kept->is_empty = error == EAGAIN || (result > 0 && result < transfer_size(request));
    kept->had_unwanted_event = false;
  }
  if (error == EAGAIN && request.call != Call::open) {
    return false;
  }
  if (request.call == Call::poll && result == POLLERR &&
      !error_queues_.should_report(request.fd, awaited_events(request))) {
    return false;
  }
  if (request.call == Call::receive) {
    request.wait_first = std::cmp_less(result, transfer_size(request));
  }
  if (beside_ring) {
    announce_end(request);
  }
  complete(operation, result < 0 ? -error : static_cast<int>(result));
  return true;
}

void EpollWatches::complete(Operation& operation, int result) noexcept {
  forget(operation);
  loop_.complete(operation, result);
}

// Stops counting the operation as watched.
void EpollWatches::forget(Operation& operation) noexcept {
  if (std::exchange(operation.request.route, Request::Route::usual) == Request::Route::watched) {
    COFUTURE_ASSERT(watched_ > 0, "EpollWatches: every watched operation is counted");
    --watched_;
  }
}

/// Asks epoll for the events of all operations that wait on `fd`. If epoll refuses, this completes
/// those operations.
void EpollWatches::arm(int fd, bool for_edges) noexcept {
  Watch& entry = watch_of(fd);
  const unsigned events = events_of_chain(entry.first);
  const std::uint64_t id =
      for_edges || after(*entry.first) != nullptr ? 0 : id_to_keep(*entry.first);
  const unsigned how =
      id != 0 ? kept_events | EPOLLET : events | (for_edges ? EPOLLET : EPOLLONESHOT);
  int error = control(EPOLL_CTL_MOD, fd, how);
  if (error == ENOENT) {
    error = control(EPOLL_CTL_ADD, fd, how);
  }
  // If the socket is not empty, epoll gives an event for the new watch at once.
  entry = {.first = entry.first,
           .kept_for = (error == 0 ? id : 0) & ConnectionIds::mask,
           .edges = static_cast<std::uint16_t>(for_edges && error == 0 ? events : 0),
           .is_empty = true};
  while (error != 0 && entry.first != nullptr) {
    Operation& operation = *std::exchange(entry.first, after(*entry.first));
    // EPERM means a regular file or the like, which is always ready.
    if (error != EPERM || !attempt(operation)) {
      complete(operation, -error);
    }
  }
}

// Removes an edge-triggered watch that has no operation left. The descriptor is still open here,
// because no waiter is woken before the loop's pass has ended.
void EpollWatches::remove_if_unused(int fd) noexcept {
  Watch& entry = watch_of(fd);
  if (entry.first == nullptr && entry.edges != 0) {
    entry.edges = 0;
    control(EPOLL_CTL_DEL, fd, 0);
  }
}

// Tries each operation on `fd` that `events` concern, and keeps watching those that still wait.
void EpollWatches::retry(int fd, unsigned events) noexcept {
  Watch& entry = watch_of(fd);
  if (entry.kept_for != 0) {
    note_event(fd, events);
  }
  for (Operation* each = std::exchange(entry.first, nullptr); each != nullptr;) {
    Operation& operation = *std::exchange(each, after(*each));
    const bool ready = (events & (awaited_events(operation.request) | EPOLLERR | EPOLLHUP)) != 0;
    if (!ready || !attempt(operation)) {
      operation.next = std::exchange(entry.first, &operation);
    }
  }
  if (entry.first == nullptr) {
    remove_if_unused(fd);
  } else if (entry.kept_for == 0 && entry.edges != events_of_chain(entry.first)) {
    arm(fd, true);
  }
}

int EpollWatches::control(int action, int fd, unsigned events) noexcept {
  epoll_event event{.events = events, .data = {.fd = fd}};
  return ::epoll_ctl(epoll_.get(), action, fd, &event) == 0 ? 0 : errno;
}

// Waits for events until `deadline`, as precisely as the kernel allows. Returns epoll's count.
int EpollWatches::sleep(Deadline deadline) noexcept {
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

}  // namespace cofuture::detail
