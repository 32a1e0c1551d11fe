// The kinds of step that a random program is made of.
#include <algorithm>
#include <thread>

#include "random_node.hpp"
#include "random_world.hpp"

namespace stress {
namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using support::Tracked;

class Counted {
 public:
  explicit Counted(Tally& tally) noexcept : tally_(tally) { tally.add(); }
  Counted(const Counted&) = delete;
  Counted& operator=(const Counted&) = delete;
  ~Counted() { tally_.add(-1); }

 private:
  Tally& tally_;
};

char byte_at(std::size_t position) { return static_cast<char>(position % 251); }

Task<> pause(Node& node) {
  if (node.dice.one_in(2)) {
    co_await yield();
  } else if (node.dice.one_in(200)) {
    std::this_thread::sleep_for(10ms);  // Hogs the worker for long enough to be rescued.
  } else {
    co_await sleep_for(node.dice.moment());
  }
}

Task<> maybe_throw(Node& node) {
  if (node.dice.one_in(4)) {
    throw Planned();
  }
  co_return;
}

Task<> lock(Node& node) {
  World& world = node.world;
  const auto guard = co_await world.mutex.lock();
  world.expect(!std::exchange(world.locked, true), "a mutex has one holder");
  co_await shield(yield());
  world.locked = false;
}

Task<> borrow(Node& node) {
  const auto permit = co_await node.world.semaphore.permit();
  const Counted counted(node.world.lent);
  node.world.expect(node.world.lent.get() <= World::permits, "a semaphore lends what it has");
  co_await pause(node);
}

Task<> send(Node& node) {
  Tracked item = node.world.item();
  const int number = item.value();
  const bool sent = co_await timeout(node.dice.moment(), node.world.outbox.send_from(item));
  node.world.in_transit.add(sent ? number : 0);
}

Task<> receive(Node& node) {
  const auto item = co_await node.world.inbox.at(node.dice.below(2)).receive();
  node.world.in_transit.add(-item.value().value());
}

Task<> choose(Node& node) {
  World& world = node.world;
  const auto item = co_await timeout(node.dice.moment(), select(world.inbox[0], world.inbox[1]));
  world.in_transit.add(-std::visit([](const Tracked& one) { return one.value(); }, item.value()));
}

Task<> converse(Node& node) {
  Line& line = node.world.lines.at(node.dice.below(2));
  const auto guard = co_await line.turn.lock();
  co_await catch_up(node.world, line);
  std::string text(1 + node.dice.below(600), '\0');
  std::ranges::generate(text, [at = line.written]() mutable { return byte_at(at++); });
  const std::size_t count = co_await line.stream.write(text);
  line.written += count;
  co_await catch_up(node.world, line);
}

Task<> call(Node& node) {
  const auto body = [item = node.world.item(), span = node.dice.moment()] {
    this_task::sleep_for(span);
    return item;
  };
  const auto copy = [](const Tracked& item) { return item; };
  const auto first = node.world.watch<Tracked>(submit(body));
  const auto second = node.world.watch<Tracked>(first.then(*node.world.pool, copy));
  co_await second;
}

Task<> visit_pool(Node& node) {
  Task<> errand = node.dice.one_in(2) ? lock(node) : choose(node);
  co_await resume_on(*node.world.pool, std::move(errand));
}

Task<> in_sequence(Node& node) {
  for (Task<Tracked>& task : node.brood()) {
    const auto result = co_await as_result(std::move(task));
    node.world.judge(result.exception());
  }
}

Task<> all(Node& node) {
  const auto results = co_await when_all(node.brood());
  node.expect_complete(results.size());
}

Task<> any(Node& node) {
  co_await when_any(node.brood());
  node.expect_complete(1);
}

Task<> mixed(Node& node) {
  auto race = when_any(node.child(), sleep_for(24h));
  co_await when_all(std::move(race), node.child());
  node.expect_complete(2);
}

Task<> limited(Node& node) {
  const auto span = node.dice.moment();
  co_await timeout(span, node.child());
  node.expect_complete(1);
}

Task<> shielded(Node& node) { co_await shield(node.child()); }

Task<> visit_neighbour(Node& node) { co_await resume_on(*node.world.neighbour, node.child()); }

Task<> grouped(Node& node) {
  const auto body = [&node](TaskGroup& group) -> Task<> {
    for (Task<Tracked>& task : node.brood()) {
      node.world.watch(group.spawn(std::move(task)));
    }
    co_await pause(node);
    if (node.dice.one_in(3)) {
      group.spawn(sleep_for(24h));
      group.cancel();
    }
  };
  co_await with_task_group(body, 1 + node.dice.below(4));
}

Task<> spawned(Node& node) {
  const auto future = node.world.watch(spawn(node.stray()));
  co_await pause(node);
  if (node.dice.one_in(3)) {
    future.cancel(!node.dice.one_in(3));
    co_await future.stopped();
  } else if (!node.dice.one_in(3)) {
    co_await when_all(future, future);
  }
}

Task<> through_a_thread(Node& node) {
  const auto body = [&world = node.world](Task<Tracked> task) {
    const auto future = world.watch(spawn(std::move(task)));
    return future.get();
  };
  const auto future = node.world.watch<Tracked>(submit(body, node.stray()));
  co_await future;
}

constexpr std::array leaves{
    pause,      maybe_throw,        lock, borrow, send, receive, choose, converse, call,
    visit_pool, watch_for_interrupt};

constexpr std::array branches{in_sequence,
                              in_sequence,
                              all,
                              all,
                              any,
                              mixed,
                              limited,
                              grouped,
                              spawned,
                              spawned,
                              shielded,
                              visit_neighbour,
                              through_a_thread,
                              nested,
                              nested,
                              whole_group,
                              through_foreign_code};

}  // namespace

Task<Tracked> step(World& world, Family& family, Dice dice, int depth) {
  const Counted counted(family.running);
  Tracked result(world.census);
  const auto kind = depth == 0 || dice.one_in(6) ? leaves.at(dice.below(leaves.size()))
                                                 : branches.at(dice.below(branches.size()));
  Node node{world, dice, depth};
  std::exception_ptr error;
  try {
    const bool interrupted = this_task::interrupted();
    co_await kind(node);
    world.expect(!interrupted, "an interrupt is seen by the next await");
  } catch (...) {
    error = std::current_exception();
  }
  world.expect(node.children.running.get() == 0, "no child outlives its combinator");
  if (error) {
    world.judge(error);
    std::rethrow_exception(error);
  }
  family.completed.add();
  co_return result;
}

Task<> catch_up(World& world, Line& line) {
  while (line.read < line.written) {
    std::string text(std::min<std::size_t>(line.written - line.read, 200), '\0');
    co_await line.stream.read_exact(text);
    const auto is_next = [&](char byte) { return byte == byte_at(line.read++); };
    world.expect(std::ranges::count_if(text, is_next) == std::ssize(text), "bytes keep order");
  }
}

}  // namespace stress
