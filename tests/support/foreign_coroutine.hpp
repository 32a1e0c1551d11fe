#pragma once

#include <coroutine>
#include <exception>

namespace support {

/// A coroutine type that knows nothing of cofuture. It starts at once, frees itself at its end,
/// and must catch its own exceptions.
struct ForeignCoroutine {
  struct promise_type {
    ForeignCoroutine get_return_object() noexcept { return {}; }
    std::suspend_never initial_suspend() noexcept { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() noexcept {}
    void unhandled_exception() noexcept { std::terminate(); }
  };
};

}  // namespace support
