#include "base/cpu_limit.hpp"

#include <sched.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <fstream>
#include <iterator>
#include <string>
#include <thread>

namespace cofuture::detail {
namespace {

// Paths are strings: in libstdc++ 12, appending to a filesystem::path crashes if memory runs out.
std::string read_file(const std::string& path) {
  std::string text;
  std::ifstream file(path);
  std::getline(file, text, '\0');
  return text;
}

/// Cuts `text` at the first `separator`, and returns what stood before it.
std::string_view take_field(std::string_view& text, char separator) noexcept {
  const std::string_view field = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(field.size() + 1, text.size()));
  return field;
}

std::optional<std::uint64_t> take_positive_number(std::string_view& text) noexcept {
  text.remove_prefix(std::min(text.find_first_not_of(" \t\r\n"), text.size()));
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  text.remove_prefix(static_cast<std::size_t>(end - text.data()));
  return error == std::errc() && number > 0 ? std::optional(number) : std::nullopt;
}

bool has_cpu_controller(std::string_view controllers) noexcept {
  while (!controllers.empty()) {
    if (take_field(controllers, ',') == "cpu") {
      return true;
    }
  }
  return false;
}

std::optional<std::size_t> quota_of(const std::string& group, bool version2) {
  return parse_cpu_quota(version2 ? read_file(group + "/cpu.max")
                                  : read_file(group + "/cpu.cfs_quota_us") + " " +
                                        read_file(group + "/cpu.cfs_period_us"));
}

std::size_t affinity_cpus() noexcept {
  std::array<cpu_set_t, 8> mask{};  // Room for the most CPUs that a kernel can be built for.
  if (sched_getaffinity(0, sizeof mask, mask.data()) != 0) {
    return std::thread::hardware_concurrency();
  }
  return static_cast<std::size_t>(CPU_COUNT_S(sizeof mask, mask.data()));
}

}  // namespace

std::optional<std::size_t> parse_cpu_quota(std::string_view text) noexcept {
  const auto quota = take_positive_number(text);
  const auto period = take_positive_number(text);
  if (!quota || !period) {
    return std::nullopt;
  }
  return (*quota - 1) / *period + 1;
}

// Each line of `membership` is "id:controllers:path". This reads the quota at each level of a path.
std::optional<std::size_t> cgroup_cpus(std::string_view membership, const std::string& mount) {
  std::optional<std::size_t> tightest;
  while (!membership.empty()) {
    std::string_view line = take_field(membership, '\n');
    take_field(line, ':');
    const std::string_view controllers = take_field(line, ':');
    const bool version2 = controllers.empty();
    if (!version2 && !has_cpu_controller(controllers)) {
      continue;
    }
    // In a container the mount's root is our own group, so a path that is not there does no harm.
    std::string group = version2 ? mount : mount + "/cpu";
    for (std::string_view name; name != ".."; name = take_field(line, '/')) {
      group.append("/").append(name);
      if (const auto cpus = quota_of(group, version2)) {
        tightest = std::min(*cpus, tightest.value_or(*cpus));
      }
      if (line.empty()) {
        break;
      }
    }
  }
  return tightest;
}

std::size_t available_cpus() {
  const std::size_t allowed = std::max<std::size_t>(affinity_cpus(), 1);
  const auto quota = cgroup_cpus(read_file("/proc/self/cgroup"), "/sys/fs/cgroup");
  return std::min(allowed, quota.value_or(allowed));
}

}  // namespace cofuture::detail
