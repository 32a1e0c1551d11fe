#include "runtime/src/base/cpu_limit.hpp"

#include <sched.h>
#include <unistd.h>

#include <cofuture/runtime.hpp>
#include <filesystem>
#include <fstream>
#include <future>
#include <string>

#include "support/catch.hpp"

namespace fs = std::filesystem;
using cofuture::detail::cgroup_cpus;
using cofuture::detail::parse_cpu_quota;

TEST_CASE("a quota is rounded up to whole CPUs, and anything else is no limit") {
  CHECK(parse_cpu_quota("200000 100000\n") == 2U);
  CHECK(parse_cpu_quota("150000\n 100000\n") == 2U);
  CHECK(parse_cpu_quota("1 100000") == 1U);
  for (const char* text :
       {"max 100000", "-1 100000", "100000 0", "100000", "", "1e3 5", "99999999999999999999 1"}) {
    CHECK_FALSE(parse_cpu_quota(text).has_value());
  }
}

TEST_CASE("the tightest quota on a cgroup's path counts") {
  const fs::path mount =
      fs::temp_directory_path() / ("cofuture-cgroup-" + std::to_string(getpid()));
  const auto write = [&](const fs::path& file, const char* text) {
    fs::create_directories((mount / file).parent_path());
    std::ofstream(mount / file) << text;
  };
  write("a/cpu.max", "300000 100000\n");
  write("a/b/cpu.max", "max 100000\n");
  write("a/b/c/cpu.max", "800000 100000\n");
  write("cpu/old/cpu.cfs_quota_us", "50000\n");
  write("cpu/old/cpu.cfs_period_us", "10000\n");

  CHECK(cgroup_cpus("0::/a/b/c\n", mount) == 3U);
  CHECK(cgroup_cpus("0::/elsewhere\n", mount / "a") == 3U);
  CHECK(cgroup_cpus("5:cpuset:/a\n4:cpu,cpuacct:/old\n", mount) == 5U);
  CHECK_FALSE(cgroup_cpus("5:cpuset:/old\n0::/\n", mount).has_value());
  CHECK_FALSE(cgroup_cpus("0::/../a\n", mount / "cpu").has_value());
  fs::remove_all(mount);
}

TEST_CASE("the default number of workers follows the affinity mask") {
  auto workers = std::async(std::launch::async, [] {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(static_cast<std::size_t>(sched_getcpu()), &one);
    return sched_setaffinity(0, sizeof one, &one) == 0 ? cofuture::Runtime().worker_count() : 0;
  });
  CHECK(workers.get() == 1);
}
