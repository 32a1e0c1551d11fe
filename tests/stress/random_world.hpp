// What the tasks of one random program share, and the books that show if anything was lost.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <random>
#include <string>
#include <vector>

#include "support/tracked.hpp"

namespace stress {

/// Each task has its own, so a seed fixes the program's shape however it is scheduled.
class Dice {
 public:
  explicit Dice(std::uint32_t seed) {
    std::seed_seq spread{seed};  // Close seeds would otherwise begin alike.
    engine_.seed(spread);
  }

  std::size_t below(std::size_t bound) { return engine_() % bound; }
  bool one_in(std::size_t odds) { return below(odds) == 0; }
  Dice split() { return Dice(static_cast<std::uint32_t>(engine_())); }

  /// Mostly about as long as a wake-up takes, where the races are.
  std::chrono::microseconds moment() { return std::chrono::microseconds(below(2U << below(11))); }

 private:
  std::minstd_rand engine_;
};

/// The failure that steps throw on purpose.
struct Planned : std::exception {};

/// A relaxed counter, which gives ThreadSanitizer no ordering that the library did not make.
class Tally {
 public:
  long add(long amount = 1) noexcept { return value_.fetch_add(amount, std::memory_order_relaxed); }
  long get() const noexcept { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<long> value_ = 0;
};

/// The steps that one owner started.
struct Family {
  Tally running;
  Tally completed;  // Those that returned normally.
};

/// One end of a socket pair whose other end echoes.
struct Line {
  cofuture::UnixStream stream;
  cofuture::Mutex turn;
  std::size_t written = 0;
  std::size_t read = 0;
};

struct World {
  static constexpr long permits = 2;

  struct Watched {
    std::function<void(bool)> cancel;
    cofuture::FutureTask<> stopped;
    Tally endings;
  };

  World(Dice& dice, support::Census& objects)
      : census(objects), inbox{Items(dice.below(3)), Items(0)}, outbox(dice.below(3)) {}

  /// Enters a future in the books, and lets the program cancel it at any moment.
  template <cofuture::constraints::FutureValue T>
  cofuture::FutureTask<T> watch(cofuture::FutureTask<T> future) {
    const std::lock_guard lock(books);
    Watched& entry = futures.emplace_back();
    entry.cancel = [future](bool interrupt) { future.cancel(interrupt); };
    entry.stopped = future.stopped();
    future.on_done([&entry] { entry.endings.add(); });
    return future;
  }

  void expect(bool holds, const std::string& claim) {
    if (!holds) {
      const std::lock_guard lock(books);
      broken.push_back(claim);
    }
  }

  /// Complains of any failure that the program's steps and cancels do not explain.
  void judge(const std::exception_ptr& error);

  support::Tracked item() { return support::Tracked(census, static_cast<int>(items.add() + 1)); }

  using Items = cofuture::Channel<support::Tracked>;

  support::Census& census;
  std::array<Items, 2> inbox;  // Always fed, as `outbox` is always drained.
  Items outbox;
  Tally items;
  Tally in_transit;  // The numbers of the items sent, less those received.
  std::array<Line, 2> lines;
  cofuture::Mutex mutex;
  bool locked = false;
  cofuture::Semaphore semaphore{permits};
  Tally lent;
  Family strays;  // The steps that no other waits for.

  std::mutex books;  // Guards the two below.
  std::deque<Watched> futures;
  std::vector<std::string> broken;

  cofuture::ThreadPool* pool = nullptr;
  cofuture::Runtime* neighbour = nullptr;
};

/// A random tree of tasks, at most `depth` deep, that ends by itself. It counts in `family`.
cofuture::Task<support::Tracked> step(World& world, Family& family, Dice dice, int depth);

/// Reads the echo of all that was written to `line`, and checks it.
cofuture::Task<> catch_up(World& world, Line& line);

}  // namespace stress
