#include "fake_loop.hpp"

#include <cerrno>

namespace model {
namespace {

// Statics, which the checker does not watch: they are the kernel's. A loop's eventfd is its index.
std::array<FakeLoop*, 2> loops;
std::size_t next_loop = 0;
bool socket_open = false;

}  // namespace

FakeLoop::FakeLoop() : LoopBase(Backend::io_uring) {
  loops[static_cast<std::size_t>(wake_fd())] = this;
  socket_open = true;
}

bool FakeLoop::is_socket_open() noexcept { return socket_open; }

void FakeLoop::deliver() noexcept {
  unread_.set(true);
  try_receive();
}

void FakeLoop::signal() noexcept {
  allow_preemption();
  signalled_.set(true);
  wake_all(this);
}

void FakeLoop::run_pass(Deadline deadline) noexcept {
  while (has_due() && next_to_cancel() != nullptr) {
    allow_preemption();
    if (void* operation = submitted_.take()) {
      post_completion(operation, -ECANCELED);
    }
  }
  while (Operation* operation = next_to_start()) {
    submitted_.put(operation);
    try_receive();
  }
  reap();
  if (deadline != Deadline() && begin_sleep()) {
    allow_preemption();
    if (completions_.empty() && !signalled_.get()) {
      sleep_on(this, deadline);
    }
    signalled_.set(false);
    end_sleep();
    reap();
  }
}

void FakeLoop::try_receive() noexcept {
  if (!has_unread() || submitted_.empty()) {
    return;
  }
  auto* operation = static_cast<Operation*>(submitted_.take());
  unread_.set(false);
  *static_cast<char*>(const_cast<void*>(operation->request.data)) = byte;
  post_completion(operation, 1);
}

void FakeLoop::post_completion(void* operation, int result) noexcept {
  result_.set(result);
  completions_.put(operation);
  CHECK(socket_open);
  wake_all(this);
}

void FakeLoop::reap() noexcept {
  if (void* operation = completions_.take()) {
    complete(*static_cast<Operation*>(operation), result_.get());
  }
}

// The linker sends these calls here: see CMakeLists.txt.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" int __wrap_eventfd(unsigned /*count*/, int /*flags*/) {
  return static_cast<int>(next_loop++ % loops.size());
}

extern "C" int __wrap_eventfd_write(int fd, std::uint64_t /*value*/) {
  loops[static_cast<std::size_t>(fd)]->signal();
  return 0;
}

extern "C" int __wrap_close(int fd) {
  CHECK(fd != FakeLoop::socket || std::exchange(socket_open, false));
  return 0;
}
// NOLINTEND(readability-identifier-naming)

}  // namespace model
