// Running tests under limits that the test process itself must not be left with.
#pragma once

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <optional>
#include <string>

namespace support {

inline constexpr const char* backend_variable = "COFUTURE_BACKEND";
inline constexpr const char* no_skip_variable = "COFUTURE_NO_SKIP";

/// Sets an environment variable for a block; null removes it. No other thread may be reading any.
class Variable {
 public:
  Variable(const char* name, const char* value);
  Variable(const Variable&) = delete;
  Variable& operator=(const Variable&) = delete;
  ~Variable();

  static std::optional<std::string> get(const char* name);

 private:
  void set(const char* value) const noexcept;

  const char* name_;
  std::optional<std::string> before_;
};

/// Makes these system calls fail with `error`, for good, in this thread and all that it starts.
/// Returns false if the system has no seccomp filters.
bool refuse_calls(std::initializer_list<long> calls, int error) noexcept;

/// Runs this program again, on the tests that `filter` selects, and returns whether they passed.
/// `prepare` runs between fork and exec, so it may make system calls only; false is a failure.
bool passes_in_child(const std::string& filter, const std::function<bool()>& prepare);

/// Opens a test that needs many descriptors. It runs that test alone in a child with the highest
/// limit, checks that it passes and returns zero. In that child it returns the limit.
std::size_t descriptor_limit_in_child();

}  // namespace support
