// How many CPUs this process may really use.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace cofuture::detail {

/// The smaller of the affinity mask and the cgroup quota, and at least 1.
std::size_t available_cpus();

/// Returns the smallest CPU quota, rounded up to whole CPUs, of the process's cgroups (version 1 or
/// 2) and their ancestors. `membership` is the text of /proc/self/cgroup, and `mount` is the path
/// of /sys/fs/cgroup. A file that is missing or malformed sets no limit.
std::optional<std::size_t> cgroup_cpus(std::string_view membership, const std::string& mount);

/// Reads "<quota> <period>", as in cpu.max.
std::optional<std::size_t> parse_cpu_quota(std::string_view text) noexcept;

}  // namespace cofuture::detail
