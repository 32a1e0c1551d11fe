#pragma once

#include <string>
#include <thread>

namespace support {

/// Aborts the process, naming the test, unless it is destroyed in time: within
/// COFUTURE_TEST_TIMEOUT seconds (120 by default; 0 is no limit, for a debugger).
/// Every test case gets one from the listener in main.cpp.
class Watchdog {
 public:
  explicit Watchdog(const std::string& test_name);

 private:
  std::jthread thread_;
};

}  // namespace support
