#include <cofuture/task/detail/coro/foreign_awaiter.hpp>
#include <exception>

namespace cofuture::detail {
namespace {

/// A coroutine that foreign code resumes in place of a Task: see foreign_awaiter.hpp.
struct Relay {
  struct promise_type {  // NOLINT(readability-identifier-naming): the language's name.
    static void* operator new(std::size_t size) { return CacheAllocated::operator new(size); }
    static void operator delete(void* block, std::size_t size) noexcept {
      CacheAllocated::operator delete(block, size);
    }

    Relay get_return_object() noexcept {
      return {std::coroutine_handle<promise_type>::from_promise(*this)};
    }
    std::suspend_always initial_suspend() const noexcept { return {}; }
    std::suspend_never final_suspend() const noexcept { return {}; }
    void return_void() const noexcept {}
    void unhandled_exception() const noexcept { std::terminate(); }
  };

  std::coroutine_handle<> handle;
};

Relay relay_to(Wait& wait) {
  wait.wake();
  co_return;
}

}  // namespace

std::coroutine_handle<> ForeignWait::begin_with_relay(Frame& frame) {
  const std::coroutine_handle<> relay = relay_to(*this).handle;
  if (begin(frame.context)) {
    return relay;
  }
  relay.destroy();
  return nullptr;
}

void ForeignWait::take_back(std::coroutine_handle<> relay) noexcept {
  relay.destroy();
  end();
}

}  // namespace cofuture::detail
