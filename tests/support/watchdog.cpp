#include "support/watchdog.hpp"

#include <pthread.h>

#include <charconv>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <latch>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <stop_token>
#include <string_view>

namespace support {
namespace {

unsigned limit_in_seconds() {
  const char* setting = std::getenv("COFUTURE_TEST_TIMEOUT");
  const std::string_view text = setting != nullptr ? setting : "120";
  unsigned seconds = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), seconds);
  if (error != std::errc{} || end != text.end()) {
    throw std::invalid_argument("COFUTURE_TEST_TIMEOUT must be a whole number of seconds");
  }
  return seconds;
}

void watch(const std::stop_token& finished, const std::string& test_name, unsigned seconds,
           const std::shared_ptr<std::latch>& started) {
  std::mutex mutex;
  std::condition_variable_any wake;
  std::unique_lock lock(mutex);
  started->count_down();
  wake.wait_for(lock, finished, std::chrono::seconds(seconds), [] { return false; });
  if (!finished.stop_requested()) {
    std::fprintf(stderr, "\nwatchdog: \"%s\" is still running after %u s\n", test_name.c_str(),
                 seconds);
    std::signal(SIGABRT, SIG_DFL);  // Catch2's handler is not safe on this thread.
    std::abort();
  }
}

}  // namespace

Watchdog::Watchdog(const std::string& test_name) {
  const unsigned seconds = limit_in_seconds();
  if (seconds == 0) {
    return;
  }
  // The thread inherits a full mask, so it never takes a signal that a test is waiting for.
  sigset_t all;
  sigset_t previous;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &previous);
  const auto started = std::make_shared<std::latch>(1);
  thread_ = std::jthread(watch, test_name, seconds, started);
  pthread_sigmask(SIG_SETMASK, &previous, nullptr);
  started->wait();  // Its allocations must not land in a test that counts them.
}

}  // namespace support
