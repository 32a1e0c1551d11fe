#include "io/support/confinement.hpp"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdint>
#include <cstdlib>

#include "support/catch.hpp"

namespace support {
namespace {

constexpr const char* child_marker = "COFUTURE_TEST_ALONE";

}  // namespace

Variable::Variable(const char* name, const char* value) : name_(name), before_(get(name)) {
  set(value);
}

Variable::~Variable() { set(before_ ? before_->c_str() : nullptr); }

// NOLINTBEGIN(concurrency-mt-unsafe): the caller sees to that.
std::optional<std::string> Variable::get(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? std::optional<std::string>(value) : std::nullopt;
}

void Variable::set(const char* value) const noexcept {
  if (value != nullptr) {
    ::setenv(name_, value, 1);
  } else {
    ::unsetenv(name_);
  }
}
// NOLINTEND(concurrency-mt-unsafe)

bool refuse_calls(std::initializer_list<long> calls, int error) noexcept {
  if (::prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) != 0) {
    return false;
  }
  for (const long call : calls) {
    std::array<sock_filter, 4> steps{{
        {BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(seccomp_data, nr)},
        {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, static_cast<std::uint32_t>(call)},
        {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ERRNO | static_cast<std::uint32_t>(error)},
        {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ALLOW},
    }};
    const sock_fprog program{steps.size(), steps.data()};
    if (::prctl(PR_SET_SECCOMP, long{SECCOMP_MODE_FILTER}, &program) != 0) {
      return false;
    }
  }
  return true;
}

bool passes_in_child(const std::string& filter, const std::function<bool()>& prepare) {
  const pid_t child = ::fork();
  if (child == 0) {
    if (prepare()) {
      ::prctl(PR_SET_PDEATHSIG, long{SIGKILL});  // Should our watchdog end us.
      ::execl("/proc/self/exe", "io_tests", filter.c_str(), nullptr);
    }
    ::_exit(126);
  }
  REQUIRE(child > 0);
  int status = -1;
  while (::waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  UNSCOPED_INFO("the child's wait status was " << status);
  return status == 0;
}

std::size_t descriptor_limit_in_child() {
  rlimit limit{};
  REQUIRE(::getrlimit(RLIMIT_NOFILE, &limit) == 0);
  if (Variable::get(child_marker)) {
    return limit.rlim_cur;
  }
  limit.rlim_cur = limit.rlim_max;
  const Variable marked(child_marker, "1");
  CHECK(passes_in_child('"' + Catch::getResultCapture().getCurrentTestName() + '"',
                        [&] { return ::setrlimit(RLIMIT_NOFILE, &limit) == 0; }));
  return 0;
}

}  // namespace support
