// SpinLock, Parker, and the tree of interrupt scopes.
#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/event.hpp>
#include <memory>

#include "actor.hpp"

namespace model {
namespace {

using namespace std::chrono_literals;
using Kind = InterruptScope::Kind;

MODEL(spin_lock_excludes, exhaustive) {
  SpinLock lock;
  int count = 0;
  const auto add = [&] {
    const SpinGuard guard(lock);
    ++count;
  };
  in_parallel(add, add, add);
  CHECK(count == 3);
}

MODEL(spin_lock_is_freed_by_its_last_holder, exhaustive) {
  struct Shared {
    SpinLock lock;
    int users = 2;
  };
  auto* shared = new Shared;
  const auto leave = [shared] {
    shared->lock.lock();
    const bool last = --shared->users == 0;
    shared->lock.unlock();
    if (last) {
      delete shared;
    }
  };
  in_parallel(leave, leave);
}

MODEL(parker_is_freed_by_the_woken_thread, exhaustive) {
  auto* parker = new Parker;
  int message = 0;
  const Deadline deadline = either() ? never : deadline_after(1h);
  in_parallel(
      [&] {
        message = 1;
        parker->unpark();
      },
      [&] {
        CHECK(parker->park(deadline) || (deadline != never && parker->park()));
        CHECK(message == 1);
        delete parker;
      });
}

MODEL(scope_publishes_the_interrupt, exhaustive) {
  InterruptScope root;
  InterruptScope middle(root, either() ? Kind::linked : Kind::lazy);
  const bool at_root = either();
  int reason = 0;
  in_parallel(
      [&] {
        reason = 1;
        (at_root ? root : middle).interrupt();
      },
      [&] {
        const InterruptScope leaf(middle, Kind::lazy);
        CHECK(!leaf.is_interrupted() || reason == 1);
      });
}

MODEL(scope_interrupt_against_link, preemptions(6)) {
  InterruptScope root;
  InterruptScope middle(root, Kind::lazy);
  InterruptScope leaf(middle, Kind::lazy);
  InterruptScope& target = either() ? root : middle;
  int reason = 0;
  in_parallel(
      [&] {
        reason = 1;
        target.interrupt();
      },
      [&] {
        leaf.link();
        CHECK(!leaf.is_interrupted() || reason == 1);
      });
  CHECK(leaf.is_interrupted());
}

MODEL(scope_link_passes_on_the_reason, preemptions(4)) {
  InterruptScope root;
  InterruptScope middle(root, Kind::lazy);
  InterruptScope leaf(middle, Kind::lazy);
  int reason = 0;
  in_parallel(
      [&] {
        reason = 1;
        middle.interrupt();
      },
      [&] { leaf.link(); }, [&] { CHECK(!leaf.is_interrupted() || reason == 1); });
}

MODEL(scope_interrupt_against_two_links, preemptions(2)) {
  InterruptScope root;
  InterruptScope middle(root, Kind::lazy);
  std::array<std::unique_ptr<InterruptScope>, 2> leaves;
  const auto link = [&](std::size_t index) {
    leaves[index] = std::make_unique<InterruptScope>(middle, Kind::linked);
  };
  in_parallel([&] { root.interrupt(); }, [&] { link(0); }, [&] { link(1); });
  CHECK(leaves[0]->is_interrupted() && leaves[1]->is_interrupted());
}

// The leaf may be halfway into the tree, where the interrupt that has returned is not passed down
// yet.
MODEL(scope_sees_an_earlier_interrupt_while_others_link, preemptions(3)) {
  InterruptScope root;
  InterruptScope upper(root, Kind::lazy);
  InterruptScope middle(upper, Kind::lazy);
  InterruptScope leaf(middle, Kind::lazy);
  upper.interrupt();
  const bool own_scope = either();
  in_parallel([&] { leaf.link(); },
              [&] {
                if (own_scope) {
                  const InterruptScope below(leaf, Kind::linked);
                  CHECK(below.is_interrupted());
                } else {
                  CHECK(leaf.is_interrupted());
                }
              });
}

MODEL(scope_waits_for_an_interrupt_that_reached_its_sibling, preemptions(4)) {
  InterruptScope root;
  const InterruptScope first(root, Kind::linked);
  InterruptScope second(root, Kind::linked);
  in_parallel([&] { root.interrupt(); },
              [&] {
                if (first.is_interrupted()) {
                  CHECK(second.is_or_will_be_interrupted());
                  CHECK(second.is_interrupted());
                }
              });
}

MODEL(scope_interrupt_against_destruction, preemptions(6)) {
  InterruptScope root;
  auto child = std::make_unique<InterruptScope>(root, Kind::linked);
  const InterruptScope shielded(root, Kind::shielded);
  const std::stop_token token = child->stop_token();
  in_parallel([&] { root.interrupt(); }, [&] { child.reset(); });
  CHECK(!shielded.is_interrupted());
}

MODEL(scope_interrupt_against_stop_token, exhaustive) {
  InterruptScope scope;
  std::stop_token token;
  in_parallel([&] { scope.interrupt(); }, [&] { token = scope.stop_token(); });
  CHECK(token.stop_requested());
}

MODEL(wait_is_always_reached_by_an_interrupt, exhaustive) {
  Event never_set;
  Actor waiter;
  in_parallel([&] { CHECK(!waiter.run([&]() -> Task<> { co_await never_set.wait(); })); },
              [&] { waiter.interrupt(); });
}

}  // namespace
}  // namespace model
