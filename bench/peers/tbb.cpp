// oneTBB's side of the recursive fib, in both of its usual spellings.
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_invoke.h>
#include <oneapi/tbb/task_group.h>

#include "peers/peer.hpp"

namespace bench {
namespace {

Count fib_by_group(Count n) {
  if (n < 2) {
    return n;
  }
  Count left = 0;
  tbb::task_group group;
  group.run([&] { left = fib_by_group(n - 1); });
  const Count right = fib_by_group(n - 2);
  group.wait();
  return left + right;
}

Count fib_by_invoke(Count n) {
  if (n < 2) {
    return n;
  }
  Count left = 0;
  Count right = 0;
  tbb::parallel_invoke([&] { left = fib_by_invoke(n - 1); }, [&] { right = fib_by_invoke(n - 2); });
  return left + right;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  const bench::Request request = bench::parse_request(argc, argv);
  bench::require(request.workload == "fib" || request.workload == "fib_invoke", "unknown workload");
  const auto fib = request.workload == "fib" ? bench::fib_by_group : bench::fib_by_invoke;
  const tbb::global_control threads(tbb::global_control::max_allowed_parallelism,
                                    bench::peer_threads);
  bench::measure(request, bench::fibonacci_forks(request.size), [&] {
    bench::require(fib(request.size) == bench::fibonacci(request.size), "fib is wrong");
  });
}
