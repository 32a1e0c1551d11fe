// The steps that nest combinators at random, or pass through coroutines of another library.
#include <coroutine>
#include <exception>
#include <stop_token>
#include <utility>

#include "random_node.hpp"
#include "runtime/interrupt/combinators.hpp"
#include "support/foreign_coroutine.hpp"

namespace stress {
namespace {

using namespace cofuture;
using support::Tracked;
namespace combinators = support::combinators;

/// Wraps `task` in up to three combinators, each of which passes an interrupt on at once.
Task<int> wrap_at_random(World& world, Dice& dice, Task<int> task) {
  for (std::size_t layers = 1 + dice.below(3); layers > 0; --layers) {
    const support::Combinator& layer = combinators::all.at(dice.below(combinators::all.size()));
    if (!layer.relays_interrupt) {
      task = layer.wrap(*world.neighbour, std::move(task));
    }
  }
  return task;
}

Task<int> one_after(Task<Tracked> step) {
  co_await step;
  co_return 1;
}

/// Computes without ever waiting. `outer` is stopped by an interrupt some way above this task.
Task<int> compute(World& world, std::stop_token outer) {
  for (int round = 0; round < 1000; ++round) {
    const bool interrupted = outer.stop_requested();
    co_await combinators::zero();
    world.expect(!interrupted, "an interrupt is seen by the next await");
  }
  co_return 0;
}

Task<int> compute_further_down(World& world, Dice dice) {
  Task<int> work = wrap_at_random(world, dice, compute(world, this_task::stop_token()));
  co_return co_await work;
}

/// Throws with no await of its own, which would stop the stop token ahead of the interrupt.
Task<> fail_after(std::chrono::microseconds span) {
  co_await shield(sleep_for(span));
  throw Planned();
}

/// Another library's awaitable, which resumes its awaiter on a thread of the pool.
struct HopToPool : std::suspend_always {
  void await_suspend(std::coroutine_handle<> awaiter) const {
    world.pool->submit([awaiter] { awaiter.resume(); });
  }

  World& world;
};

Task<Tracked> under_mutex(World& world, FutureTask<Tracked> future) {
  Tracked result = co_await future;
  const auto guard = co_await world.mutex.lock();
  world.expect(!world.locked, "a mutex has one holder");
  co_return result;
}

support::ForeignCoroutine pass_on(World& world, FutureTask<Tracked> from, Promise<> to) {
  try {
    co_await when_all(under_mutex(world, from), from);
    to.set_value();
  } catch (...) {
    to.set_exception(std::current_exception());
  }
}

}  // namespace

Task<> nested(Node& node) {
  Task<int> task = wrap_at_random(node.world, node.dice, one_after(node.child()));
  const int result = co_await task;
  node.world.expect(result == 1, "a combinator yields its child's value");
  node.expect_complete(1);
}

// Nobody holds the futures of the children, so only a shutdown or an interrupt can cut them short.
Task<> whole_group(Node& node) {
  std::vector<Task<Tracked>> tasks = node.brood();
  const auto body = [&tasks](TaskGroup& group) {
    for (Task<Tracked>& task : tasks) {
      group.spawn(std::move(task));
    }
  };
  Task<> group = with_task_group(body);
  if (node.dice.one_in(2)) {
    group = shield(std::move(group));
  }
  co_await group;
  node.expect_complete(tasks.size());
}

Task<> watch_for_interrupt(Node& node) {
  Task<int> work = compute_further_down(node.world, node.dice.split());
  const auto span = node.dice.moment() / 16;
  if (node.dice.one_in(2)) {
    co_await when_any(sleep_for(span), std::move(work));
  } else {
    const auto result = co_await as_result(when_all(fail_after(span), std::move(work)));
    node.world.judge(result.exception());
  }
}

Task<> through_foreign_code(Node& node) {
  const HopToPool hop{{}, node.world};
  co_await hop;
  const auto source = node.world.watch(spawn(node.stray()));
  Promise<> relayed;
  const auto end = relayed.future();
  pass_on(node.world, source, std::move(relayed));
  co_await shield(end);  // No interrupt reaches a foreign coroutine, and it uses the world.
  node.world.expect(source.state() == State::normal, "a normal result is a complete one");
}

}  // namespace stress
