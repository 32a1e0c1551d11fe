// The wait queue, through what is built on it. An interrupted wait must lose no permit or item, and
// a waiter that was served may destroy the source at once.
#include <cofuture/task/channel.hpp>
#include <cofuture/task/condition_variable.hpp>
#include <cofuture/task/event.hpp>
#include <cofuture/task/mutex.hpp>
#include <cofuture/task/select.hpp>
#include <cofuture/task/semaphore.hpp>
#include <memory>

#include "actor.hpp"

namespace model {
namespace {

using Item = std::unique_ptr<int>;

Item item(int number) { return std::make_unique<int>(number); }

MODEL(event_is_freed_by_its_waiter, exhaustive) {
  auto* event = new Event;
  int message = 0;
  Actor waiter;
  const auto wait = [&]() -> Task<> {
    co_await event->wait();
    CHECK(message == 1);
    delete event;
  };
  in_parallel([&] { waiter.run(wait); },
              [&] {
                message = 1;
                event->set();
              });
}

MODEL(mutex_excludes, preemptions(6)) {
  Mutex mutex;
  int count = 0;
  const auto add = [&]() -> Task<> {
    const auto guard = co_await mutex.lock();
    ++count;
  };
  std::array<Actor, 2> actors;
  in_parallel([&] { actors[0].run(add); }, [&] { actors[1].run(add); });
  CHECK(count == 2);
}

MODEL(permit_against_interrupt, preemptions(3)) {
  Semaphore semaphore(0);
  Actor waiter;
  bool acquired = false;
  in_parallel([&] { acquired = waiter.run([&]() -> Task<> { co_await semaphore.acquire(); }); },
              [&] { semaphore.release(); }, [&] { waiter.interrupt(); });
  CHECK(semaphore.available() == (acquired ? 0 : 1));
}

MODEL(semaphore_is_freed_under_a_late_interrupt, preemptions(3)) {
  auto owner = std::make_unique<Semaphore>(0);
  Semaphore& semaphore = *owner;
  Actor waiter;
  const auto wait = [&]() -> Task<> {
    co_await semaphore.acquire();
    owner.reset();
  };
  in_parallel([&] { waiter.run(wait); }, [&] { semaphore.release(); }, [&] { waiter.interrupt(); });
}

MODEL(withdrawn_request_lets_the_next_through, preemptions(2)) {
  Semaphore semaphore(1);
  Actor greedy;
  Actor modest;
  in_parallel([&] { CHECK(!greedy.run([&]() -> Task<> { co_await semaphore.acquire(2); })); },
              [&] { modest.run([&]() -> Task<> { co_await semaphore.acquire(1); }); },
              [&] { greedy.interrupt(); });
  CHECK(semaphore.available() == 0);
}

MODEL(condition_notify_against_interrupt, preemptions(2)) {
  Mutex mutex;
  ConditionVariable condition;
  int stage = 0;
  const auto wait = [&]() -> Task<> {
    auto guard = co_await mutex.lock();
    while (stage == 0) {
      co_await condition.wait(guard);
    }
  };
  const auto notify = [&]() -> Task<> {
    auto guard = co_await mutex.lock();
    stage = 1;
    guard.unlock();
    condition.notify_one();
  };
  Actor waiter;
  Actor notifier;
  const bool interrupt = either();
  in_parallel([&] { CHECK(waiter.run(wait) || interrupt); }, [&] { notifier.run(notify); },
              [&] { interrupt ? waiter.interrupt() : void(); });
}

MODEL(channel_keeps_order_and_closes, preemptions(3)) {
  Channel<Item> channel(choose(2));
  const auto send = [&]() -> Task<> {
    for (const int number : {1, 2}) {
      const bool sent = co_await channel.send(item(number));
      CHECK(sent);
    }
    channel.close();
  };
  const auto receive = [&]() -> Task<> {
    for (const int number : {1, 2, 0}) {
      const auto received = co_await channel.receive();
      CHECK((received ? **received : 0) == number);
    }
  };
  Actor sender;
  Actor receiver;
  in_parallel([&] { sender.run(send); }, [&] { receiver.run(receive); });
}

MODEL(channel_receive_against_interrupt, preemptions(3)) {
  Channel<Item> channel(1);
  std::optional<Item> received;
  Actor receiver;
  in_parallel([&] { receiver.run([&]() -> Task<> { received = co_await channel.receive(); }); },
              [&] { CHECK(channel.try_send(item(1))); }, [&] { receiver.interrupt(); });
  CHECK(received.has_value() != channel.try_receive().has_value());
}

MODEL(channel_send_against_interrupt_or_close, preemptions(3)) {
  Channel<Item> channel(0);
  Item kept = item(1);
  bool sent = false;
  bool received = false;
  Actor sender;
  const bool interrupt = either();
  in_parallel([&] { sender.run([&]() -> Task<> { sent = co_await channel.send_from(kept); }); },
              [&] { received = channel.try_receive().has_value(); },
              [&] { interrupt ? sender.interrupt() : channel.close(); });
  CHECK(sent == received && (kept == nullptr) == sent);
}

MODEL(select_takes_from_exactly_one, preemptions(2)) {
  Channel<Item> one(1);
  Channel<Item> other(1);
  Actor receiver;
  bool took = false;
  const bool interrupt = either();
  const auto receive = [&]() -> Task<> {
    const auto chosen = co_await select(one, other);
    took = chosen.has_value();
  };
  in_parallel([&] { CHECK(receiver.run(receive) == took); }, [&] { CHECK(one.try_send(item(1))); },
              [&] { interrupt ? receiver.interrupt() : CHECK(other.try_send(item(2))); });
  CHECK(one.size() + other.size() + (took ? 1 : 0) == (interrupt ? 1 : 2));
}

}  // namespace
}  // namespace model
