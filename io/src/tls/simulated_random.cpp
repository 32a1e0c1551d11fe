#include "tls/simulated_random.hpp"

#include <openssl/rand.h>

#include <cofuture/task/detail/base/keep_loaded.hpp>
#include <cofuture/task/detail/sched/simulation.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>

// RAND_METHOD is deprecated, but its successor cannot be changed once a generator has been used.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace cofuture::detail {

void use_random_bytes_of_world() {
#ifndef OPENSSL_NO_DEPRECATED_3_0
  if (thread_state().simulation == nullptr) {
    return;
  }
  static const RAND_METHOD* const real = RAND_get_rand_method();
  static const RAND_METHOD method = [] {
    RAND_METHOD changed = *real;
    changed.bytes = [](unsigned char* bytes, int count) {
      Simulation* world = thread_state().simulation;
      if (world == nullptr) {
        return real->bytes(bytes, count);
      }
      world->fill_at_random({reinterpret_cast<std::byte*>(bytes), static_cast<std::size_t>(count)});
      return 1;
    };
    keep_loaded(reinterpret_cast<const void*>(changed.bytes));
    return changed;
  }();
  [[maybe_unused]] static const int installed = RAND_set_rand_method(&method);
#endif
}

}  // namespace cofuture::detail

#pragma GCC diagnostic pop
