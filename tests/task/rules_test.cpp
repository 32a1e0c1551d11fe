// The assertions on the rules of waits, scopes and timers. Breaking a rule ends the process, with a
// message that names the rule.
#include <cofuture/task/detail/future/waiter_stack.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <cofuture/task/detail/sync/channel_state.hpp>
#include <cofuture/task/detail/sync/wait_queue.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <memory>
#include <optional>

#include "support/catch.hpp"
#include "support/last_words.hpp"

using namespace cofuture::detail;
using support::check_breaks;

namespace {

struct EndlessWait final : Wait {
  const char* describe() const noexcept override { return "nothing"; }
  bool subscribe() noexcept override { return true; }
  bool withdraw() noexcept override { return false; }
};

struct SilentNode final : WaiterNode {
  void notify(bool /*happened*/) noexcept override {}
};

struct SilentTimer final : Timer {
  void fire(bool /*expired*/) noexcept override {}
};

/// A queue with one waiter in it.
struct OneWaiter {
  OneWaiter() { entry.join(queue, &wait); }

  SpinLock lock;
  WaitQueue queue{lock};
  EndlessWait wait;
  SingleEntry entry;
};

}  // namespace

TEST_CASE("a wait that breaks its protocol ends the process") {
  check_breaks("Wait 1", [] {
    Context context;
    EndlessWait wait;
    wait.begin(&context);
    wait.begin(&context);
  });
  check_breaks("Wait 2", [] { EndlessWait().wake(); });
  check_breaks("Wait 3", [] { EndlessWait().try_interrupt(); });
}

TEST_CASE("a scope that breaks the rules of the tree ends the process") {
  check_breaks("InterruptScope 1", [] {
    auto parent = std::make_unique<InterruptScope>();
    const InterruptScope child(*parent, InterruptScope::Kind::linked);
    parent.reset();
  });
  check_breaks("InterruptScope 2", [] {
    InterruptScope parent;
    InterruptScope child;
    child.attach(parent);
    child.attach(parent);
  });
}

TEST_CASE("a misused wait queue ends the process") {
  check_breaks("WaitQueue 2", [] { OneWaiter().entry.leave(); });
  check_breaks("WaitQueue 3", [] {
    OneWaiter waiter;
    waiter.entry.join(waiter.queue, &waiter.wait);
  });
  check_breaks("WaitQueue 4", [] { OneWaiter().queue.dismiss_all(); });
}

TEST_CASE("a misused waiter stack ends the process") {
  WaiterStack stack;
  SilentNode node;
  SilentNode stranger;
  check_breaks("WaiterStack 2", [&] { stack.remove(node); });
  REQUIRE(stack.push(node));
  check_breaks("WaiterStack 1", [&] { stack.push(node); });
  check_breaks("WaiterStack 3", [&] { stack.remove(stranger); });
}

TEST_CASE("a channel whose sender waits though there is room ends the process") {
  check_breaks("ChannelState 2", [] {
    ChannelState<int> channel(2);
    int item = 1;
    channel.put(item);
    SenderEntry<int> sender;
    sender.item = &item;
    sender.join(channel.senders, nullptr);
    std::optional<int> received;
    channel.take(received);
  });
}

TEST_CASE("a timer that is armed twice ends the process") {
  check_breaks("TimerQueue 2", [] {
    const auto timers = std::make_unique<TimerQueue>();
    SilentTimer timer;
    timers->arm(timer, never);
    timers->arm(timer, never);
  });
}
