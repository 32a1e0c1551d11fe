#pragma once

#include <atomic>
#include <functional>
#include <thread>

namespace support {

/// Calls both at nearly the same moment, `theirs` on a new thread, and waits for both. The head
/// start changes from call to call, so that a loop sweeps the window.
inline void race(const std::function<void()>& mine, const std::function<void()>& theirs) {
  static std::atomic<int> calls = 0;
  const int lead = calls++ % 128 - 64;
  std::atomic<int> arrived = 0;
  const auto line_up = [&](int delay) {
    ++arrived;
    for (int spins = 0; arrived < 2; ++spins) {
      if (spins > 2000) {
        std::this_thread::yield();
      }
    }
    for (int step = 0; step < 4 * delay; ++step) {
      static_cast<void>(arrived.load());
    }
  };
  const std::jthread other([&] {
    line_up(lead);
    theirs();
  });
  line_up(-lead);
  mine();
}

}  // namespace support
