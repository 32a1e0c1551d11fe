// Destroying a chain of coroutines or futures that own each other takes a bounded stack.

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "support/own_thread.hpp"
#include "support/tracked.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::run_on_small_stack;
using support::Tracked;

namespace {

constexpr int depth = 100'000;

constinit TaskLocal<int> local;

/// Owns a Task, a generator or a future.
using Link = std::shared_ptr<void>;

template <std::movable T>
Link link_to(T owned) {
  return std::make_shared<T>(std::move(owned));
}

Task<int> task_holding(Link /*held*/) { co_return 0; }

AsyncGenerator<int> generator_holding(Link /*held*/) { co_yield 0; }

struct Failure {
  Link held;
};

struct Owner {
  const char* name;
  Link (*own)(Link held);
};

constexpr std::array<Owner, 9> owners{{
    {"a Task", [](Link held) { return link_to(task_holding(std::move(held))); }},
    {"combinators",
     [](Link held) {
       Task<int> limited = timeout(1h, local.with(1, shield(task_holding(std::move(held)))));
       return link_to(when_all(as_result(std::move(limited))));
     }},
    {"a group",
     [](Link held) { return link_to(with_task_group([kept = std::move(held)](TaskGroup&) {})); }},
    {"a generator", [](Link held) { return link_to(generator_holding(std::move(held))); }},
    {"a generator that has started",
     [](Link held) {
       auto items = generator_holding(std::move(held));
       sync_wait(items.next());
       return link_to(std::move(items));
     }},
    {"a future's value",
     [](Link held) {
       const Promise<Link> promise;
       promise.set_value(std::move(held));
       return link_to(promise.future());
     }},
    {"a Promise's value",
     [](Link held) {
       Promise<Link> promise;
       promise.set_value(std::move(held));
       return link_to(std::move(promise));
     }},
    {"a future's failure",
     [](Link held) {
       const Promise<int> promise;
       promise.set_exception(std::make_exception_ptr(Failure{std::move(held)}));
       CHECK_THROWS_AS(promise.future().get(), Failure);
       return link_to(promise.future());
     }},
    {"a future's body", [](Link held) { return link_to(FutureTask([kept = std::move(held)] {})); }},
}};

AsyncGenerator<int> endless(Tracked held) {
  for (;;) {
    co_yield held.value();
  }
}

AsyncGenerator<int> plus_one(AsyncGenerator<int> source) {
  for (;;) {
    const std::optional<int> item = co_await source.next();
    co_yield item.value() + 1;
  }
}

struct NoteEnd {
  NoteEnd(const NoteEnd&) = delete;
  NoteEnd& operator=(const NoteEnd&) = delete;
  NoteEnd(std::vector<int>& list, int number) : ends(list), level(number) {}
  ~NoteEnd() { ends.push_back(level); }

  std::vector<int>& ends;
  int level;
};

AsyncGenerator<int> recurse(int level, std::vector<int>& ends) {
  const NoteEnd note(ends, level);
  AsyncGenerator<int> inner;
  if (level > 0) {
    inner = recurse(level - 1, ends);
    co_await inner.next();
  }
  co_yield level;
}

}  // namespace

TEST_CASE("a long chain of one kind of owner is dropped", "[stack]") {
  for (const auto& [name, own] : owners) {
    INFO(name);
    support::Census census;
    Link chain = link_to(Tracked(census));
    for (int i = 0; i < depth / 5; ++i) {
      chain = own(std::move(chain));
    }
    run_on_small_stack([&] { chain.reset(); });
    CHECK(census.alive() == 0);
  }
}

TEST_CASE("a long chain of all kinds of owner is dropped", "[stack]") {
  support::Census census;
  Link chain = link_to(Tracked(census));
  for (std::size_t i = 0; i < depth; ++i) {
    chain = owners.at(i % owners.size()).own(std::move(chain));
  }
  run_on_small_stack([&] { chain.reset(); });
  CHECK(census.alive() == 0);
}

TEST_CASE("100,000 generators that iterate each other are dropped between items", "[stack]") {
  support::Census census;
  AsyncGenerator<int> chain = endless(Tracked(census));
  for (int i = 0; i < depth; ++i) {
    chain = plus_one(std::move(chain));
  }
  std::optional<int> item;
  run_on_small_stack([&] {
    item = sync_wait(chain.next());
    chain = {};
  });
  CHECK(item == depth);
  CHECK(census.alive() == 0);
}

TEST_CASE("nested generators end from the inside out while the stack has room") {
  constexpr int levels = 500;
  std::vector<int> ends;
  support::run_on_own_thread(
      [&] {
        auto items = recurse(levels - 1, ends);
        sync_wait(items.next());
      },
      std::size_t{4} << 20U);
  CHECK(ends.size() == levels);
  CHECK(std::ranges::is_sorted(ends));
}
