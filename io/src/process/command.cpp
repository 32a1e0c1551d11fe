#include <cofuture/io/command.hpp>
#include <cofuture/io/detail/base/quote.hpp>
#include <stdexcept>

namespace cofuture {
namespace {

/// The kernel would take the text to end at a NUL. The text itself may be a secret.
void refuse_nul(const std::string& text, const char* what) {
  if (text.find('\0') != std::string::npos) {
    throw std::invalid_argument(std::string("invalid command: ") + what + " holds a NUL");
  }
}

}  // namespace

Command::Command(std::string program) {
  refuse_nul(program, "the program");
  words_.push_back(std::move(program));
}

Command& Command::arg(std::string argument) & {
  refuse_nul(argument, "an argument");
  words_.push_back(std::move(argument));
  return *this;
}

Command& Command::env(const std::string& name, const std::string& value) & {
  if (name.empty() || name.find('=') != std::string::npos) {
    throw std::invalid_argument("invalid name of a variable: " + detail::quote(name));
  }
  const std::string start = name + '=';
  refuse_nul(start + value, "a variable");
  std::erase_if(variables_, [&](const std::string& each) { return each.starts_with(start); });
  variables_.push_back(start + value);
  return *this;
}

Command& Command::directory(std::string path) & {
  refuse_nul(path, "the directory");
  if (path.empty()) {
    throw std::invalid_argument("invalid command: the directory is empty");
  }
  directory_ = std::move(path);
  return *this;
}

}  // namespace cofuture
