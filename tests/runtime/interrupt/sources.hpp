#pragma once

// What the awaitables of the interrupt table wait on, apart from descriptors.

#include <chrono>
#include <cofuture/cofuture.hpp>
#include <memory>
#include <optional>
#include <thread>
#include <vector>

#include "io/support/mock_resolver.hpp"
#include "runtime/interrupt/trial.hpp"
#include "support/gate.hpp"

namespace support {

/// The source for an awaitable that takes nothing.
struct Nothing : Source {
  void complete() override {}
  bool intact(bool /*delivered*/) override { return true; }
};

struct Future : Source {
  void complete() override { promise.set_value(7); }
  bool intact(bool /*delivered*/) override { return future.get() == 7; }

  cofuture::Promise<int> promise;
  cofuture::FutureTask<int> future = promise.future();
};

/// A future that the interrupt cancels, unless it has its value first.
struct Adopted final : Future {
  bool intact(bool delivered) override { return future.is_cancelled() != delivered; }
};

/// A channel that gets one item. If the item leaves the channel, the result must carry it.
struct Item : Source {
  Item() { throws_inside = true; }

  void complete() override { sent = channel.try_send(7); }
  bool intact(bool delivered) override { return sent && channel.size() == (delivered ? 0 : 1); }

  cofuture::Task<int> take() {
    const std::optional<int> item = co_await channel.receive();
    co_return *item;
  }

  cofuture::AsyncGenerator<int> generate() {
    const int item = co_await take();
    co_yield item;
  }

  cofuture::Channel<int> channel{1};
  cofuture::Channel<int> idle{1};
  cofuture::AsyncGenerator<int> generator = generate();
  bool sent = false;
};

struct ItemOnPool final : Item {
  cofuture::ThreadPool pool;
};

/// Two items for two children, of which one may succeed while the whole is interrupted.
struct Children final : Source {
  Children() { throws_inside = true; }

  void complete() override { sent = channel.try_send(1) && channel.try_send(2); }
  bool intact(bool delivered) override {
    return sent && running == 0 && taken + channel.size() == 2 && (!delivered || taken > 0);
  }

  cofuture::Task<> child() {
    ++running;
    try {
      co_await channel.receive();
      ++taken;
    } catch (const cofuture::InterruptedError&) {
      --running;
      throw;
    }
    --running;
  }

  std::vector<cofuture::Task<>> both() {
    std::vector<cofuture::Task<>> tasks;
    tasks.push_back(child());
    tasks.push_back(child());
    return tasks;
  }

  auto group(std::optional<std::size_t> limit) {
    const auto body = [this](cofuture::TaskGroup& children) {
      children.spawn(child());
      children.spawn(child());
    };
    return cofuture::with_task_group(body, limit);
  }

  cofuture::Channel<int> channel{2};
  std::atomic<std::size_t> taken = 0;
  std::atomic<int> running = 0;
  bool sent = false;
};

/// A full channel, in which complete() makes room.
struct Room final : Source {
  Room() { cofuture::sync_wait(channel.send(nullptr)); }
  void complete() override { static_cast<void>(channel.try_receive()); }
  bool intact(bool delivered) override {
    return channel.size() == (delivered ? 1 : 0) && (delivered || item != nullptr);
  }

  cofuture::Channel<std::unique_ptr<int>> channel{1};
  std::unique_ptr<int> item = std::make_unique<int>(7);
};

struct HeldMutex final : Source {
  void complete() override { mine.reset(); }
  void keep(cofuture::Mutex::Guard guard) { theirs = std::move(guard); }
  bool intact(bool delivered) override { return mutex.try_lock().has_value() != delivered; }

  cofuture::Mutex mutex;
  std::optional<cofuture::Mutex::Guard> mine = mutex.try_lock();
  cofuture::Mutex::Guard theirs;
};

struct Permits final : Source {
  void complete() override { semaphore.release(); }
  void keep(cofuture::Semaphore::Permit kept) { permit = std::move(kept); }
  bool intact(bool delivered) override { return semaphore.available() == (delivered ? 0 : 2); }

  cofuture::Semaphore semaphore{1};
  cofuture::Semaphore::Permit permit;
};

struct Flag final : Source {
  void complete() override { event.set(); }
  bool intact(bool /*delivered*/) override { return event.is_set(); }

  cofuture::Event event;
};

struct Condition final : Source {
  void complete() override {
    ready = true;
    changed.notify_one();
  }
  bool intact(bool /*delivered*/) override { return guard.owns_lock() && !mutex.try_lock(); }

  cofuture::Mutex mutex;
  cofuture::Mutex::Guard guard = *mutex.try_lock();
  cofuture::ConditionVariable changed;
  std::atomic<bool> ready = false;
};

/// A time that comes at once, soon or never, as the moment needs.
struct Time final : Source {
  using Clock = std::chrono::steady_clock;

  explicit Time(const Setup& setup) : span(span_for(setup.moment)) {}

  static Clock::duration span_for(Moment moment) {
    if (moment == Moment::before_when_ready) {
      return std::chrono::nanoseconds(1);
    }
    return moment == Moment::completing ? Clock::duration(std::chrono::milliseconds(1))
                                        : std::chrono::hours(1);
  }

  void complete() override {}
  void approach() override {
    // Timers round up, so the races are spread over the next millisecond.
    static int calls = 0;
    std::this_thread::sleep_until(due + std::chrono::microseconds(calls++ % 10 * 100));
  }
  bool intact(bool delivered) override { return !delivered || Clock::now() >= due; }

  Clock::duration span;
  Clock::time_point due = Clock::now() + span;
  cofuture::Interval interval{span};
};

/// A name lookup that ends when the test says so.
struct Lookup final : Source {
  void complete() override { gate->open(); }
  void keep(std::vector<cofuture::SocketAddress> addresses) { found = addresses.size(); }
  bool intact(bool delivered) override { return found == (delivered ? 1 : 0); }

  std::shared_ptr<Gate> gate = std::make_shared<Gate>();
  MockResolver resolver{[held = gate](const std::string& /*host*/, std::uint16_t /*port*/) {
    held->pass();
    return std::vector{cofuture::SocketAddress("127.0.0.1:1")};
  }};
  std::size_t found = 0;
};

}  // namespace support
