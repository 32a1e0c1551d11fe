// One step of a random program, as the code for each kind of step sees it.
#pragma once

#include <algorithm>
#include <vector>

#include "random_world.hpp"

namespace stress {

struct Node {
  using Step = cofuture::Task<support::Tracked>;

  Step child() { return step(world, children, dice.split(), depth - 1); }

  /// A step that may outlive this node.
  Step stray() { return step(world, world.strays, dice.split(), depth - 1); }

  std::vector<Step> brood() {
    std::vector<Step> tasks(1 + dice.below(4));
    std::ranges::generate(tasks, [this] { return child(); });
    return tasks;
  }

  /// Checks that `count` of the children ran to their end, for a combinator that returned normally.
  void expect_complete(std::size_t count) {
    world.expect(children.completed.get() >= static_cast<long>(count),
                 "a normal result is a complete one");
  }

  World& world;
  Dice dice;
  int depth;
  Family children{};
};

// The kinds of step in random_nesting.cpp.
cofuture::Task<> nested(Node& node);
cofuture::Task<> whole_group(Node& node);
cofuture::Task<> watch_for_interrupt(Node& node);
cofuture::Task<> through_foreign_code(Node& node);

}  // namespace stress
