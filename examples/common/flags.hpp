// The examples' command lines: `--name value` or `--name=value`.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <exception>
#include <iostream>
#include <map>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

namespace example {

/// A parsed command line. Take each flag that the program knows, and then call finish(). Every call
/// throws std::invalid_argument for bad input.
class Flags {
 public:
  explicit Flags(std::span<char*> words) {
    for (std::size_t i = 0; i < words.size(); ++i) {
      const std::string word = words[i];
      if (!word.starts_with("--")) {
        throw std::invalid_argument("unexpected argument '" + word + "'");
      }
      const std::size_t equals = word.find('=');
      std::string& value = values_[word.substr(0, equals)];
      if (equals != std::string::npos) {
        value = word.substr(equals + 1);
      } else if (i + 1 < words.size() && !std::string_view(words[i + 1]).starts_with("--")) {
        value = words[++i];
      }
    }
  }

  std::string text(const std::string& name, const std::string& otherwise = {}) {
    const auto flag = values_.extract(name);
    if (flag && flag.mapped().empty()) {
      throw std::invalid_argument(name + " needs a value");
    }
    return flag ? flag.mapped() : otherwise;
  }

  std::size_t number(const std::string& name, std::size_t otherwise, std::size_t least,
                     std::size_t most) {
    if (!values_.contains(name)) {
      return otherwise;
    }
    const std::string digits = text(name);
    std::size_t value = 0;
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
    if (error != std::errc() || *end != '\0' || value < least || value > most) {
      throw std::invalid_argument(name + " takes a whole number from " + std::to_string(least) +
                                  " to " + std::to_string(most) + ", not '" + digits + "'");
    }
    return value;
  }

  void finish() const {
    if (!values_.empty()) {
      throw std::invalid_argument("unknown flag '" + values_.begin()->first + "'");
    }
  }

 private:
  std::map<std::string, std::string> values_;
};

/// Runs `program`, or answers --help. Returns 2 for bad arguments and 1 for any other failure.
inline int run_main(int argc, char** argv, std::string_view usage, void (*program)(Flags&)) {
  const auto words = std::span(argv, static_cast<std::size_t>(argc)).subspan(argc > 0 ? 1 : 0);
  if (std::ranges::any_of(words, [](std::string_view w) { return w == "--help" || w == "-h"; })) {
    std::cout << usage;
    return 0;
  }
  try {
    Flags flags(words);
    program(flags);
    return 0;
  } catch (const std::invalid_argument& error) {
    std::cerr << "error: " << error.what() << " (try --help)\n";
    return 2;
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
  }
}

}  // namespace example
