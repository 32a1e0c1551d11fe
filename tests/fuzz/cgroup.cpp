// Any text, as cpu.max and as /proc/self/cgroup, gives the limit that a plain reading of it does.
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>
#include <optional>
#include <regex>
#include <sstream>
#include <stdexcept>
#include <string>

#include "fuzz.hpp"
#include "runtime/src/base/cpu_limit.hpp"

namespace fs = std::filesystem;
using fuzz::require;
using Limit = std::optional<std::size_t>;

namespace {

Limit expected_quota(const std::string& text) {
  static const std::regex grammar("^[ \t\r\n]*([0-9]+)[ \t\r\n]+([0-9]+)");
  std::smatch numbers;
  if (!std::regex_search(text, numbers, grammar, std::regex_constants::match_continuous)) {
    return std::nullopt;
  }
  try {
    const std::size_t quota = std::stoull(numbers[1]);
    const std::size_t period = std::stoull(numbers[2]);
    if (quota == 0 || period == 0) {
      return std::nullopt;
    }
    return quota / period + (quota % period != 0 ? 1 : 0);
  } catch (const std::out_of_range&) {
    return std::nullopt;
  }
}

/// A mount with a few groups. Above it lies the tightest limit, which no text may reach.
class Tree {
 public:
  Tree() {
    write(top_ / "cpu.max", "1 1");
    for (const auto& [group, cpus] : version2_) {
      write(mount() / group / "cpu.max", std::to_string(cpus) + "00 100\n");
    }
    for (const auto& [group, cpus] : version1_) {
      write(mount() / "cpu" / group / "cpu.cfs_quota_us", std::to_string(cpus) + "00\n");
      write(mount() / "cpu" / group / "cpu.cfs_period_us", "100\n");
    }
  }
  Tree(const Tree&) = delete;
  Tree& operator=(const Tree&) = delete;
  ~Tree() { fs::remove_all(top_); }

  fs::path mount() const { return top_ / "mount"; }

  Limit expected_limit(const std::string& membership) const {
    Limit tightest;
    std::istringstream lines(membership);
    for (std::string line; std::getline(lines, line);) {
      std::istringstream fields(line);
      std::string number;
      std::string controllers;
      std::getline(std::getline(fields, number, ':'), controllers, ':');
      if (!controllers.empty() && ("," + controllers + ",").find(",cpu,") == std::string::npos) {
        continue;
      }
      const auto& limits = controllers.empty() ? version2_ : version1_;
      std::string group;
      for (std::string name; std::getline(fields, name, '/') && name != "..";) {
        group += name.empty() || name == "." ? "" : name + "/";
        if (const auto found = limits.find(group); found != limits.end()) {
          tightest = std::min(found->second, tightest.value_or(found->second));
        }
      }
    }
    return tightest;
  }

 private:
  static void write(const fs::path& file, const std::string& text) {
    fs::create_directories(file.parent_path());
    std::ofstream(file) << text;
  }

  fs::path top_ = fs::temp_directory_path() / ("cofuture-fuzz-" + std::to_string(::getpid()));
  std::map<std::string, std::size_t> version2_{{"a/", 6}, {"a/b/", 8}, {"a/b/c/", 4}};
  std::map<std::string, std::size_t> version1_{{"a/", 7}, {"b/a/", 3}};
};

}  // namespace

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const Tree tree;
  const std::string_view text = fuzz::as_text(data, size);
  const std::string copy(text);
  require(cofuture::detail::parse_cpu_quota(text) == expected_quota(copy),
          "a quota is two positive numbers, divided and rounded up");
  // The file is read only up to a NUL.
  require(cofuture::detail::cgroup_cpus(text.substr(0, text.find('\0')), tree.mount()) ==
              tree.expected_limit(copy.substr(0, copy.find('\0'))),
          "the limit is the tightest on the paths named");
  return 0;
}
