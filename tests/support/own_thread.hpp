#pragma once

#include <pthread.h>

#include <cstddef>
#include <functional>
#include <future>
#include <optional>
#include <system_error>
#include <utility>

namespace support {

/// Runs `function` on a new thread, joins it, and rethrows what it threw. libc++'s `std::async`
/// does not join, so its thread-locals may outlive `get()`.
inline void run_on_own_thread(std::function<void()> function,
                              std::optional<std::size_t> stack_size = {}) {
  using Call = std::packaged_task<void()>;
  Call call(std::move(function));
  std::future<void> outcome = call.get_future();

  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  if (stack_size) {
    pthread_attr_setstacksize(&attributes, *stack_size);
  }
  pthread_t thread{};
  const auto entry = [](void* argument) -> void* {
    (*static_cast<Call*>(argument))();
    return nullptr;
  };
  const int error = pthread_create(&thread, &attributes, entry, &call);
  pthread_attr_destroy(&attributes);
  if (error != 0) {
    throw std::system_error(error, std::generic_category(), "pthread_create");
  }
  pthread_join(thread, nullptr);
  outcome.get();
}

inline void run_on_small_stack(std::function<void()> function) {
  run_on_own_thread(std::move(function), std::size_t{256} * 1024);
}

}  // namespace support
