#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <thread>
#include <vector>

namespace support {

/// Makes all the calls at nearly the same moment, the first on this thread, and waits for them.
/// Head starts and the order of the threads change from race to race, so a loop sweeps the window.
inline void race(const std::vector<std::function<void()>>& calls) {
  static std::atomic<std::size_t> races = 0;
  const std::size_t turn = races++;
  const int lead = static_cast<int>(turn % 128) - 64;
  std::atomic<std::size_t> arrived = 0;
  const auto line_up_and_call = [&](std::size_t index) {
    ++arrived;
    for (int spins = 0; arrived < calls.size(); ++spins) {
      if (spins > 2000) {
        std::this_thread::yield();
      }
    }
    for (int step = 0; step < 4 * (index % 2 == 1 ? lead : -lead); ++step) {
      static_cast<void>(arrived.load());
    }
    calls[index]();
  };
  std::vector<std::jthread> others(calls.size() - 1);
  for (std::size_t i = 0; i < others.size(); ++i) {
    others[i] = std::jthread(line_up_and_call, 1 + (i + turn) % others.size());
  }
  line_up_and_call(0);
}

inline void race(const std::function<void()>& mine, const std::function<void()>& theirs) {
  race(std::vector{mine, theirs});
}

}  // namespace support
