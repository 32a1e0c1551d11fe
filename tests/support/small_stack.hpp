#pragma once

#include <pthread.h>

#include <cstddef>
#include <functional>
#include <future>
#include <system_error>
#include <utility>

namespace support {

/// Runs `function` on a thread with a 256 KiB stack, waits for it, and rethrows what it threw.
inline void run_on_small_stack(std::function<void()> function) {
  using Call = std::packaged_task<void()>;
  Call call(std::move(function));
  std::future<void> outcome = call.get_future();

  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, std::size_t{256} * 1024);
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

}  // namespace support
