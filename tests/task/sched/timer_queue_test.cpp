#include <algorithm>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <memory>
#include <random>

#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using detail::Deadline;
using detail::TimerQueue;

namespace {

struct Probe final : detail::Timer {
  void fire(bool expired) noexcept override { on_fire(expired); }

  std::function<void(bool)> on_fire;
};

/// The obvious timer queue: a list sorted by deadline, and then by the order of arming.
struct Model {
  struct Entry {
    Deadline deadline;
    std::size_t id;
  };

  void arm(std::size_t id, Deadline deadline) {
    entries.insert(std::ranges::upper_bound(entries, deadline, {}, &Entry::deadline),
                   {deadline, id});
  }

  bool cancel(std::size_t id) {
    return std::erase_if(entries, [id](const Entry& entry) { return entry.id == id; }) == 1;
  }

  std::vector<std::size_t> expire(Deadline time) {
    std::vector<std::size_t> due;
    for (; !entries.empty() && entries.front().deadline <= time; entries.erase(entries.begin())) {
      due.push_back(entries.front().id);
    }
    return due;
  }

  Deadline earliest() const { return entries.empty() ? detail::never : entries.front().deadline; }

  std::vector<Entry> entries;
};

}  // namespace

TEST_CASE("the timer wheel fires what a sorted list would, in the same order") {
  // From spans that collide on one level to spans that use them all.
  const unsigned widest = GENERATE(3U, 8U, 14U, 30U, 48U, 62U);
  std::mt19937_64 random(widest);
  const auto span = [&](unsigned bits) {
    const std::uint64_t limit = std::uint64_t{1} << (random() % (bits + 1));
    return std::chrono::nanoseconds(random() % limit);
  };
  const auto queue = std::make_unique<TimerQueue>();
  Model model;
  std::vector<std::size_t> fired;
  std::array<Probe, 50> timers;
  for (std::size_t id = 0; id < timers.size(); ++id) {
    timers[id].on_fire = [&fired, id](bool /*expired*/) { fired.push_back(id); };
  }

  Deadline time(span(60));
  for (int step = 0; step < 10'000; ++step) {
    if (random() % 4 == 0) {
      time += span(std::min(widest, 48U));
      fired.clear();
      const std::size_t count = queue->expire(time);
      REQUIRE(fired == model.expire(time));
      REQUIRE(count == fired.size());
      REQUIRE(queue->next_deadline() > time);
    } else {
      const std::size_t id = random() % timers.size();
      const bool was_armed = model.cancel(id);
      REQUIRE(queue->cancel(timers[id]) == was_armed);
      if (!was_armed) {
        const Deadline deadline = time + span(widest);
        model.arm(id, deadline);
        queue->arm(timers[id], deadline);
      }
    }
    REQUIRE(queue->size() == model.entries.size());
    REQUIRE(queue->next_deadline() <= model.earliest());
  }
  fired.clear();
  queue->close();
  CHECK(fired == model.expire(detail::never));
  CHECK(queue->next_deadline() == detail::never);
}

TEST_CASE("a timer in the past fires at once, and one at the end of time only on closing") {
  const auto queue = std::make_unique<TimerQueue>();
  std::vector<bool> expired;
  std::array<Probe, 3> timers;
  for (Probe& timer : timers) {
    timer.on_fire = [&](bool has_expired) { expired.push_back(has_expired); };
  }
  queue->arm(timers[0], detail::never);
  queue->arm(timers[1], Deadline(1h));
  CHECK(queue->expire(Deadline(1h)) == 1);
  queue->arm(timers[2], Deadline(1s));
  CHECK(queue->expire(Deadline(1h)) == 1);
  CHECK(queue->expire(detail::never - 1ns) == 0);
  CHECK(queue->close() == 1);
  CHECK(expired == std::vector{true, true, false});
}

TEST_CASE("with no worker a timer fires on the timer thread, even ahead of a later one") {
  const Promise<Deadline> fired;
  Probe late;
  late.arm(std::chrono::steady_clock::now() + 1h);
  Probe soon;
  // The copy lets the test end, and destroy the timer, as soon as the value is set.
  soon.on_fire = [&](bool) { Promise(fired).set_value(std::chrono::steady_clock::now()); };
  const Deadline due = std::chrono::steady_clock::now() + 2ms;
  soon.arm(due);
  CHECK(fired.future().get() >= due);
  CHECK_FALSE(soon.cancel());
  CHECK(late.cancel());
}
