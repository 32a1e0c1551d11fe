#pragma once

#include <string>
#include <utility>
#include <vector>

namespace cofuture {
namespace detail {
class Child;
}

/// A program to run, with its arguments. No shell is involved, so every argument arrives as it is.
/// Text with a NUL, and a variable's name that is empty or has a `=`, are a std::invalid_argument.
///
/// ```cpp
/// cofuture::Command list_changes(std::string repository) {
///   return cofuture::Command("git").arg("status").env("LC_ALL", "C").directory(repository);
/// }
/// ```
class Command {
 public:
  /// A `program` without a slash is looked for in this process's `PATH`. Another relative one
  /// starts from the child's directory().
  explicit Command(std::string program);

  /// Adds an argument.
  Command& arg(std::string argument) &;
  Command arg(std::string argument) && { return std::move(arg(std::move(argument))); }

  /// Sets a variable, beside those that the child inherits.
  Command& env(const std::string& name, const std::string& value) &;
  Command env(const std::string& name, const std::string& value) && {
    return std::move(env(name, value));
  }

  /// Makes the child inherit no variable, so that it has only those of env().
  Command& clear_env() & {
    inherits_variables_ = false;
    return *this;
  }
  Command clear_env() && { return std::move(clear_env()); }

  /// Sets the child's working directory.
  Command& directory(std::string path) &;
  Command directory(std::string path) && { return std::move(directory(std::move(path))); }

 private:
  friend detail::Child;

  std::vector<std::string> words_;      // The program, and then its arguments.
  std::vector<std::string> variables_;  // Each is NAME=VALUE.
  std::string directory_;
  bool inherits_variables_ = true;
};

}  // namespace cofuture
