// Moving a program to coroutines one part at a time. Its three parts meet only in FutureTasks, so
// the middle one can be rewritten while the other two stay as they are.
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <cstddef>
#include <iostream>
#include <vector>

#include "common/flags.hpp"

namespace {

using namespace std::chrono_literals;
using cofuture::FutureTask;

constexpr std::string_view usage = R"(usage: migration [--orders N]
Prices N orders (default 20) with a thread for each, then with a coroutine for each.
)";

// Part 1, unchanged: a lookup that blocks, as a database's client does.
std::size_t look_up_price(std::size_t order) {
  cofuture::this_task::sleep_for(2ms);
  return 100 + order;
}

// Part 2, before: each order holds a thread, which does little but wait.
std::size_t add_tax_on_a_thread(FutureTask<std::size_t> price) {
  const std::size_t net = price.get();
  cofuture::this_task::sleep_for(10ms);  // The customer may still change their mind.
  return net + net / 5;
}

// Part 2, after: the same lines with co_await for each wait, and no thread held.
cofuture::Task<std::size_t> add_tax_in_a_coroutine(FutureTask<std::size_t> price) {
  const std::size_t net = co_await price;
  co_await cofuture::sleep_for(10ms);
  co_return net + net / 5;
}

// Part 3, unchanged: a plain thread blocks for the results, and cannot tell who makes them.
std::size_t total(const std::vector<FutureTask<std::size_t>>& bills) {
  std::size_t sum = 0;
  for (const auto& bill : bills) {
    sum += bill.get();
  }
  return sum;
}

void run(example::Flags& flags) {
  const std::size_t orders = flags.number("--orders", 20, 1, 10'000);
  flags.finish();

  cofuture::Runtime runtime;
  std::vector<FutureTask<std::size_t>> before;
  std::vector<FutureTask<std::size_t>> after;
  for (std::size_t order = 0; order < orders; ++order) {
    const auto price = runtime.submit(look_up_price, order);
    before.push_back(runtime.submit(add_tax_on_a_thread, price));
    after.push_back(runtime.spawn(add_tax_in_a_coroutine(price)));  // The one call that changed.
  }
  std::cout << "with threads:    " << total(before) << '\n';
  std::cout << "with coroutines: " << total(after) << '\n';
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
