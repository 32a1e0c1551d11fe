// What every C++ side of a workload shares: its constants and its right answers.
#pragma once

#include <charconv>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <thread>
#include <utility>

namespace bench {

using Count = std::uint64_t;

inline constexpr std::chrono::milliseconds pace{1};

/// A "hogged" echo server holds its worker this long for a message that begins with one of these.
inline constexpr std::chrono::milliseconds hog_span{2};
inline constexpr char hog_that_blocks = 'B';
inline constexpr char hog_that_computes = 'C';

/// Ends the process unless `holds`, so that a wrong run never yields a figure.
inline void require(bool holds, const char* otherwise) {
  if (!holds) [[unlikely]] {
    std::fprintf(stderr, "error: %s\n", otherwise);
    std::_Exit(EXIT_FAILURE);
  }
}

/// Ends the process with the status that makes the driver skip this side instead of failing.
[[noreturn]] inline void skip(const char* reason) {
  std::fprintf(stderr, "%s\n", reason);
  std::_Exit(77);
}

/// Checks the total of a batch whose operation `i` yielded `i`.
inline void require_sum(Count sum, Count size) {
  require(sum == size * (size - 1) / 2, "the results do not add up");
}

/// The C library skips its atomics until a process has had a second thread, as any real one has.
inline void become_multithreaded() {
  std::thread([] {}).join();
}

inline Count parse_count(std::string_view text) {
  Count value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  require(error == std::errc{} && end == text.end(), "expected a whole number");
  return value;
}

constexpr Count fibonacci(Count n) {
  Count current = 0;
  for (Count next = 1; n > 0; --n) {
    current = std::exchange(next, current + next);
  }
  return current;
}

/// How many calls of the recursive fib(n) split in two.
constexpr Count fibonacci_forks(Count n) { return fibonacci(n + 1) - 1; }

/// Tells the driver where a server is, in the words of the HTTP example.
inline void announce_port(unsigned port) {
  std::printf("listening on 127.0.0.1:%u\n", port);
  std::fflush(stdout);
}

}  // namespace bench
