#include "fs/disk_call.hpp"

#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <cofuture/io/detail/loop/io_awaiter.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/shield.hpp>
#include <exception>
#include <optional>
#include <utility>

#include "loop/requests.hpp"
#include "net/socket_calls.hpp"

namespace cofuture::detail {
namespace {

/// The awaiter of one call on a file. An error is yielded like a count and is not thrown, because
/// only the caller can say how much had been done before the error.
class RingCall final : public Awaiter<RingCall, Operation> {
 public:
  using Awaiter::Awaiter;

  const char* describe() const noexcept override { return "a file"; }
  bool try_finish() { return !try_attach(); }

  std::int64_t await_resume() const {
    throw_if_interrupted();
    return result();
  }
};

// Makes the call on the worker's ring, with an explicit offset, and then moves the file's position.
//
// The position is never left to the ring. A ring continues a short transfer by itself. If that
// fails, the ring reports the bytes that it did move, but leaves the position in front of them,
// where the next write would overwrite them.
Task<std::int64_t> call_on_ring(Descriptor* file, Request request) {
  const bool sequential = (request.call == Call::read || request.call == Call::write) &&
                          request.offset == Request::current_position;
  const off_t start = sequential ? ::lseek(request.fd, 0, SEEK_CUR) : -1;
  if (start >= 0) {
    request.offset = start;
  }
  RingCall call(file, Access::shared, request);
  const std::int64_t result = co_await pass_interrupt(call);
  if (start >= 0 && result > 0) {
    ::lseek(request.fd, start + result, SEEK_SET);
  }
  co_return result;
}

/// Makes a small read on this thread if all of its bytes are in the page cache, as a ring does.
/// Otherwise returns nothing, and leaves the file's position alone.
std::optional<std::int64_t> read_from_cache(const Request& request) noexcept {
  constexpr std::size_t largest = std::size_t{64} << 10U;
  const bool sequential = request.offset == Request::current_position;
  if (request.call != Call::read || request.size > largest) {
    return std::nullopt;
  }
  const off_t start = sequential ? ::lseek(request.fd, 0, SEEK_CUR) : request.offset;
  if (start < 0) {
    return std::nullopt;
  }
  off_t done = 0;
  for (ssize_t count = 1; count > 0 && std::cmp_less(done, request.size); done += count) {
    const iovec rest{static_cast<std::byte*>(memory_of(request)) + done,
                     request.size - static_cast<std::size_t>(done)};
    count = ::preadv2(request.fd, &rest, 1, start + done, RWF_NOWAIT);
    if (count < 0) {
      return std::nullopt;
    }
  }
  if (sequential) {
    ::lseek(request.fd, start + done, SEEK_SET);
  }
  return done;
}

Task<std::int64_t> call_without_ring(Request request) {
  if (const std::optional<std::int64_t> count = read_from_cache(request)) {
    co_return *count;
  }
  auto call = call_on_pool([request] { return call_directly(request); });
  co_return co_await pass_interrupt(call);
}

}  // namespace

/// Runs `call` as a future on the pool. After an interrupt, waits until that future has stopped.
Task<std::int64_t> call_on_pool(std::function<std::int64_t()> call) {
  refuse_file_in_world();
  Executor* const home = thread_state().context->home;
  if (home == nullptr) {
    throw_logic_error("a file call was awaited outside a runtime's tasks; spawn it on a Runtime");
  }
  std::optional<std::int64_t> outcome;
  // The job's future must not hold the exception. A pool thread could then be the last to drop it,
  // which ThreadSanitizer would take for a race, since it cannot see the exception's own count.
  std::exception_ptr thrown;
  const FutureTask<> job([&call, &outcome, &thrown] {
    try {
      std::int64_t result = call();
      while (result < 0 && errno == EINTR) {
        result = call();
      }
      outcome = result < 0 ? -errno : result;
    } catch (...) {
      thrown = std::current_exception();
    }
  });
  // These tasks are made first: once the pool has the caller's buffer, no failure to allocate may
  // prevent the wait for the pool.
  Task<> done = as_task(job);
  Task<> stopped = shield(job.stopped());
  ExecutorAccess::start_system_call(*home, FutureAccess::core(job));
  Slot<void> nothing;
  const std::exception_ptr cut_short = co_await catch_failure(done, nothing);
  if (cut_short) {  // This task was interrupted.
    job.cancel(false);
    co_await stopped;
  }
  if (!outcome) {
    std::exception_ptr error = thrown ? thrown : cut_short;
    co_await FailWith(std::move(error));
  }
  co_return *outcome;
}

Task<std::int64_t> call_on_disk(Descriptor* file, Request request) {
  refuse_file_in_world();
  request.on_disk = true;
  if (current_backend() == Backend::io_uring) {
    return call_on_ring(file, request);
  }
  return call_without_ring(request);
}

}  // namespace cofuture::detail
