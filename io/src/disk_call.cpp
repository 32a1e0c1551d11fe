#include "disk_call.hpp"

#include <unistd.h>

#include <cerrno>
#include <cofuture/io/detail/io_awaiter.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/shield.hpp>
#include <exception>
#include <optional>
#include <utility>

#include "requests.hpp"

namespace cofuture::detail {
namespace {

/// Yields an error as it does a count, since only its caller can say what the error cut short.
class RingCall final : public Awaiter<RingCall, Operation> {
 public:
  using Awaiter::Awaiter;

  const char* describe() const noexcept override { return "a file"; }

  std::int64_t await_resume() const {
    throw_if_interrupted();
    return result();
  }
};

// A ring continues a short transfer by itself. If that fails, it reports the bytes that it did
// move, but leaves the file's position in front of them, where the next write would overwrite them.
// So the position is never left to the ring.
Task<std::int64_t> call_on_ring(Descriptor* file, Request request) {
  const bool sequential = (request.call == Call::read || request.call == Call::write) &&
                          request.offset == Request::current_position;
  const off_t start = sequential ? ::lseek(request.fd, 0, SEEK_CUR) : -1;
  if (start >= 0) {
    request.offset = start;
  }
  RingCall call(file, Access::shared, request);
  const std::int64_t result = co_await call;
  if (start >= 0 && result > 0) {
    ::lseek(request.fd, start + result, SEEK_SET);
  }
  co_return result;
}

}  // namespace

Task<std::int64_t> call_on_pool(std::function<std::int64_t()> call) {
  std::optional<std::int64_t> outcome;
  const FutureTask<> job([&call, &outcome] {
    std::int64_t result = call();
    while (result < 0 && errno == EINTR) {
      result = call();
    }
    outcome = result < 0 ? -errno : result;
  });
  // Made first: once the pool has the caller's buffer, nothing may keep us from waiting for it.
  Task<> stopped = shield(job.stopped());
  home_executor("submit").execute(job);
  std::exception_ptr cut_short;
  try {
    co_await job;
  } catch (...) {  // Our own interrupt, or a shutdown that cancelled the job.
    cut_short = std::current_exception();
  }
  if (cut_short) {
    job.cancel(false);
    co_await stopped;
  }
  if (!outcome) {
    std::rethrow_exception(cut_short);
  }
  co_return *outcome;
}

Task<std::int64_t> call_on_disk(Descriptor* file, const Request& request) {
  if (current_backend() == Backend::io_uring) {
    return call_on_ring(file, request);
  }
  return call_on_pool([request] { return call_directly(request); });
}

}  // namespace cofuture::detail
