// oneTBB's side of fork and join. fib has both of its usual spellings.
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/parallel_invoke.h>
#include <oneapi/tbb/task_group.h>

#include <array>
#include <numeric>

#include "common/trees.hpp"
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

Count skynet(Count first, Count leaves) {
  if (leaves == 1) {
    return first;
  }
  const Count share = leaves / skynet_width;
  std::array<Count, skynet_width> sums{};
  tbb::task_group group;
  for (Count i = 0; i < skynet_width; ++i) {
    group.run([&, i] { sums[i] = skynet(first + i * share, share); });
  }
  group.wait();
  return std::accumulate(sums.begin(), sums.end(), Count{0});
}

Count queens(Count size, Count row, Board board) {
  if (row == size) {
    return 1;
  }
  std::array<Count, std::tuple_size_v<Board>> found{};
  tbb::task_group group;
  for (Count column = 0; column < size; ++column) {
    if (is_safe(board, row, column)) {
      board[row] = static_cast<signed char>(column);
      group.run([&, column, board] { found[column] = queens(size, row + 1, board); });
    }
  }
  group.wait();
  return std::accumulate(found.begin(), found.end(), Count{0});
}

void run(const Request& request) {
  const Count size = request.size;
  if (request.workload == "skynet") {
    const Count leaves = skynet_leaves(size);
    measure(request, leaves, [&] { require_sum(skynet(0, leaves), leaves); });
  } else if (request.workload == "nqueens") {
    require(size < queens_solutions.size(), "the board is too large");
    const Count solutions = queens_solutions[size];
    measure(request, solutions, [&] { require(queens(size, 0, {}) == solutions, "it is wrong"); });
  } else {
    require(request.workload == "fib" || request.workload == "fib_invoke", "unknown workload");
    const auto fib = request.workload == "fib" ? fib_by_group : fib_by_invoke;
    measure(request, fibonacci_forks(size),
            [&] { require(fib(size) == fibonacci(size), "fib is wrong"); });
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  const tbb::global_control threads(tbb::global_control::max_allowed_parallelism,
                                    bench::peer_threads);
  bench::run(bench::parse_request(argc, argv));
}
