#pragma once

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cofuture/task/detail/base/assert.hpp>
#include <csignal>
#include <cstdlib>
#include <functional>
#include <string>
#include <system_error>

#include "support/catch.hpp"

namespace support {

/// Runs `misuse` in a child process, where it must start no thread. Returns what the child wrote to
/// stderr if it aborted, and else an empty string.
inline std::string last_words(const std::function<void()>& misuse) {
  std::array<int, 2> ends{};
  const pid_t child = ::pipe(ends.data()) == 0 ? ::fork() : -1;
  if (child < 0) {
    throw std::system_error(errno, std::generic_category(), "pipe or fork");
  }
  if (child == 0) {
    const rlimit no_core{};
    ::setrlimit(RLIMIT_CORE, &no_core);
    std::signal(SIGABRT, SIG_DFL);  // Not Catch2's handler.
    ::dup2(ends[1], STDERR_FILENO);
    try {
      misuse();
    } catch (...) {
      ::_exit(1);
    }
    ::_exit(0);
  }
  ::close(ends[1]);
  std::string words;
  std::array<char, 256> block{};
  for (ssize_t size = 0; (size = ::read(ends[0], block.data(), block.size())) > 0;) {
    words.append(block.data(), static_cast<std::size_t>(size));
  }
  ::close(ends[0]);
  int status = 0;
  ::waitpid(child, &status, 0);
  return WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT ? words : "";
}

/// Checks that `misuse` trips the assertion that names `rule`. A release build of the library has
/// no assertions, so there the check is skipped, unless COFUTURE_NO_SKIP is set.
inline void check_breaks(const char* rule, const std::function<void()>& misuse) {
  const char* no_skip = std::getenv("COFUTURE_NO_SKIP");  // NOLINT(concurrency-mt-unsafe)
  if (cofuture::detail::library_has_assertions() || (no_skip != nullptr && *no_skip != '\0')) {
    CHECK_THAT(last_words(misuse), Catch::Matchers::ContainsSubstring(rule));
  } else {
    WARN("Skipped, since the library was built with NDEBUG: " << rule);
  }
}

}  // namespace support
