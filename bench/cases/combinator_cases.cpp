// Channels and fork-join.
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include <cofuture/cofuture.hpp>

#include "cases/harness.hpp"
#include "common/trees.hpp"

namespace bench {
namespace {

using cofuture::Channel;
using cofuture::Runtime;
using cofuture::Task;

Task<void> produce(Channel<Count>& items, Count size) {
  for (Count i = 0; i < size; ++i) {
    const bool sent = co_await items.send(i);
    require(sent, "the channel closed early");
  }
  items.close();
}

Task<Count> consume(Count size) {
  Channel<Count> items(1024);
  auto producer = cofuture::spawn(produce(items, size));
  Count sum = 0;
  for (;;) {
    const std::optional<Count> item = co_await items.receive();
    if (!item) {
      break;
    }
    sum += *item;
  }
  co_await producer;
  co_return sum;
}

void channel(benchmark::State& state) {
  const Count size = batch_size(1'000'000);
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] { require_sum(runtime.block_on(consume(size)), size); });
}
BENCHMARK(channel)->Apply(in_batches);

Task<Count> fork_fib(Count n) {
  if (n < 2) {
    co_return n;
  }
  const auto [left, right] = co_await cofuture::when_all(fork_fib(n - 1), fork_fib(n - 2));
  co_return left + right;
}

void fib(benchmark::State& state) {
  const Count n = batch_size(30);
  Runtime runtime({.workers = worker_count()});
  measure(state, fibonacci_forks(n),
          [&] { require(runtime.block_on(fork_fib(n)) == fibonacci(n), "fib is wrong"); });
}
BENCHMARK(fib)->Apply(in_batches);

Task<Count> fork_skynet(Count first, Count leaves) {
  if (leaves == 1) {
    co_return first;
  }
  const Count share = leaves / skynet_width;
  std::vector<Task<Count>> children;
  children.reserve(skynet_width);
  for (Count i = 0; i < skynet_width; ++i) {
    children.push_back(fork_skynet(first + i * share, share));
  }
  const std::vector<Count> sums = co_await cofuture::when_all(std::move(children));
  co_return std::accumulate(sums.begin(), sums.end(), Count{0});
}

void skynet(benchmark::State& state) {
  const Count leaves = skynet_leaves(batch_size(6));
  Runtime runtime({.workers = worker_count()});
  measure(state, leaves, [&] { require_sum(runtime.block_on(fork_skynet(0, leaves)), leaves); });
}
BENCHMARK(skynet)->Apply(in_batches);

Task<Count> fork_queens(Count size, Count row, Board board) {
  if (row == size) {
    co_return 1U;
  }
  std::vector<Task<Count>> children;
  for (Count column = 0; column < size; ++column) {
    if (is_safe(board, row, column)) {
      board[row] = static_cast<signed char>(column);
      children.reserve(size);
      children.push_back(fork_queens(size, row + 1, board));
    }
  }
  const std::vector<Count> found = co_await cofuture::when_all(std::move(children));
  co_return std::accumulate(found.begin(), found.end(), Count{0});
}

void nqueens(benchmark::State& state) {
  const Count size = batch_size(12);
  const Count solutions = queens_solutions.at(size);
  Runtime runtime({.workers = worker_count()});
  measure(state, solutions, [&] {
    require(runtime.block_on(fork_queens(size, 0, {})) == solutions, "nqueens is wrong");
  });
}
BENCHMARK(nqueens)->Apply(in_batches);

}  // namespace
}  // namespace bench
