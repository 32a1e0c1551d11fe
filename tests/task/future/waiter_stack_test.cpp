#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <list>
#include <memory>
#include <random>
#include <span>

#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using detail::WaiterStack;

namespace {

struct Node final : detail::WaiterNode {
  void notify(bool /*happened*/) noexcept override { notified->push_back(this); }

  std::vector<const Node*>* notified = nullptr;
};

/// Nodes on pages of their own, so that a test can forbid access to most of them.
class FencedNodes {
 public:
  explicit FencedNodes(std::size_t count) : bytes_(count * sizeof(Node)) {
    memory_ = mmap(nullptr, bytes_, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(memory_ != MAP_FAILED);
    nodes = {static_cast<Node*>(memory_), count};
    std::ranges::uninitialized_default_construct(nodes);
  }
  FencedNodes(const FencedNodes&) = delete;
  FencedNodes& operator=(const FencedNodes&) = delete;
  ~FencedNodes() { munmap(memory_, bytes_); }

  void forbid_all() const { REQUIRE(mprotect(memory_, bytes_, PROT_NONE) == 0); }

  /// Allows the pages of the nodes from `first` up to `end`.
  void allow(std::size_t first, std::size_t end) const {
    const auto page = static_cast<std::size_t>(getpagesize());
    const std::size_t start = first * sizeof(Node) / page * page;
    const std::size_t size = std::min(bytes_, end * sizeof(Node)) - start;
    REQUIRE(mprotect(static_cast<char*>(memory_) + start, size, PROT_READ | PROT_WRITE) == 0);
  }

  std::span<Node> nodes;

 private:
  std::size_t bytes_;
  void* memory_;
};

}  // namespace

TEST_CASE("the waiter stack notifies, in arrival order, those that were not removed") {
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    WaiterStack stack;
    std::vector<const Node*> notified;
    std::vector<const Node*> expected;
    std::array<Node, 12> nodes;
    for (int step = 0; step < 60; ++step) {
      Node& node = nodes[random() % nodes.size()];
      node.notified = &notified;
      if (std::erase(expected, &node) == 1) {
        REQUIRE(stack.remove(node));
      } else {
        REQUIRE(stack.push(node));
        expected.push_back(&node);
      }
    }
    stack.close();
    REQUIRE(notified == expected);
    Node late;
    REQUIRE_FALSE(stack.push(late));
    REQUIRE_FALSE(stack.remove(nodes[0]));
  }
}

// Waiters with equal timeouts leave oldest first, each from the far end of the stack. A removal
// that walked there would touch a forbidden page, and crash.
TEST_CASE("after one walk, each of 100,000 removals touches only the top and its neighbours") {
  constexpr std::size_t count = 100'000;
  constexpr std::size_t window = 1000;
  const FencedNodes fenced(count);
  WaiterStack stack;
  for (Node& node : fenced.nodes) {
    stack.push(node);
  }
  std::size_t removed = stack.remove(fenced.nodes[0]) ? 1 : 0;
  for (std::size_t first = 1; first < count; first += window) {
    fenced.forbid_all();
    fenced.allow(first, first + window + 1);
    fenced.allow(count - 2, count);
    for (std::size_t i = first; i < std::min(count, first + window); ++i) {
      removed += stack.remove(fenced.nodes[i]) ? 1U : 0U;
    }
  }
  CHECK(removed == count);
}

TEST_CASE("100,000 coroutines withdraw from one future, and the rest are still woken") {
  support::ManualExecutor executor;
  const Promise<int> promise;
  std::vector<FutureTask<int>> waiters(100'002);
  std::ranges::generate(waiters, [&] { return executor.spawn(value_of(promise.future())); });
  executor.run_all();
  for (const auto& waiter : std::span(waiters).subspan(1, 100'000)) {
    waiter.cancel();
  }
  CHECK(executor.run_all() == 100'000);
  promise.set_value(1);
  CHECK(executor.run_all() == 2);
  CHECK(waiters.front().get() + waiters.back().get() == 2);
}
