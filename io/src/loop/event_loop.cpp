// Chooses the backend, and opens a runtime's loops.
#include <algorithm>
#include <cofuture/io/detail/base/quote.hpp>
#include <cofuture/io/detail/loop/event_loop.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cstdlib>
#include <exception>
#include <ostream>
#include <stdexcept>
#include <string_view>
#include <system_error>

#include "base/standard_descriptors.hpp"
#include "loop/backends.hpp"

namespace cofuture::detail {
namespace {

using Loops = std::vector<std::unique_ptr<EventLoop>>;

Backend backend_from_environment() {
  const char* value = std::getenv("COFUTURE_BACKEND");  // NOLINT(concurrency-mt-unsafe)
  if (value == nullptr || *value == '\0') {
    return Backend::automatic;
  }
  for (const Backend backend : {Backend::automatic, Backend::io_uring, Backend::epoll}) {
    if (value == to_string(backend)) {
      return backend;
    }
  }
  throw std::invalid_argument("cofuture: COFUTURE_BACKEND is " + quote(value) +
                              "; it must be io_uring, epoll or automatic");
}

// Opens the rings on a thread of their own. When a ring is closed, the kernel interrupts a system
// call of the thread that made the ring, and the user's code may not expect that.
Loops open_rings(std::size_t count, unsigned entries) {
  Loops loops;
  std::exception_ptr failure;
  start_service_thread("cofuture-setup", [&] {
    try {
      while (loops.size() < count) {
        loops.push_back(open_ring_loop(entries, count));
      }
    } catch (...) {
      failure = std::current_exception();
    }
  }).join();
  if (failure) {
    std::rethrow_exception(failure);
  }
  return loops;
}

}  // namespace

/// Tries io_uring unless epoll is wanted, and falls back to epoll unless io_uring is wanted.
EventLoops open_event_loops(std::size_t count, Backend wanted, unsigned ring_entries) {
  std::string reason = "the runtime's options ask for it";
  if (wanted == Backend::automatic) {
    wanted = backend_from_environment();
    reason =
        wanted == Backend::automatic ? "io_uring is available" : "COFUTURE_BACKEND asks for it";
  }
  reserve_standard_descriptors();
  if (wanted != Backend::epoll) {
    try {
      return {open_rings(count, ring_entries), Backend::io_uring, reason};
    } catch (const std::system_error& refusal) {
      if (wanted == Backend::io_uring) {
        std::string call = refusal.what();
        call.resize(std::min(call.size(), call.rfind(": ")));  // The code's text is added again.
        throw std::system_error(refusal.code(),
                                "cofuture: cannot use io_uring, though " + reason + ": " + call);
      }
      reason = std::string("io_uring was refused (") + refusal.what() + ")";
    }
  }
  Loops loops;
  while (loops.size() < count) {
    loops.push_back(open_epoll_loop());
  }
  return {std::move(loops), Backend::epoll, reason};
}

}  // namespace cofuture::detail

std::ostream& cofuture::operator<<(std::ostream& out, Backend backend) {
  return out << to_string(backend);
}
