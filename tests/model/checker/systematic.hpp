// Relacy's depth-first search, with our own rule for which threads may run next.
//
// Relacy's rule takes a sleep for a yield, and holds the thread back until every other has run,
// even one that sleeps too. That leaves out most of the schedules that follow a wake-up. Here only
// a thread that spins is held back, and only until another has changed something.
#pragma once

#include <algorithm>
#include <array>

#include "engine.hpp"
#include "relacy.hpp"

namespace model {

class Systematic
    : public rl::tree_search_scheduler<
          Systematic, rl::tree_search_scheduler_thread_info<most_threads>, most_threads> {
 public:
  using tree_search_scheduler::tree_search_scheduler;

  rl::thread_id_t iteration_begin_impl() {
    pace_ = {};
    turns_ = 0;
    preemptions_left_ = params_.context_bound;
    return tree_search_scheduler::iteration_begin_impl();
  }

  rl::thread_id_t schedule_impl(rl::unpark_reason& reason, unsigned yield) {
    reason = rl::unpark_reason_normal;
    const rl::thread_id_t current = thread_->index_;
    const bool can_go_on = thread_->state_ == rl::thread_state_running;
    pace_of(current).last_turn = ++turns_;
    if (can_go_on && yield == 0) {
      const rl::thread_id_t next = preemptions_left_ > 0 ? choose_thread() : current;
      preemptions_left_ -= next != current ? 1 : 0;
      return next;
    }
    if (can_go_on) {
      pace_of(current).waits_for_change = running.changes + 1;
      // Two loops that keep changing things could otherwise starve a third thread.
      if (++pace_of(current).yields > free_yields) {
        return longest_waiting();
      }
    }
    return choose_thread();
  }

  static double iteration_count_approx() { return 1; }

 private:
  static constexpr unsigned free_yields = 4;

  struct Pace {
    unsigned waits_for_change = 0;
    unsigned yields = 0;
    unsigned last_turn = 0;
  };

  Pace& pace_of(rl::thread_id_t thread) { return pace_[static_cast<std::size_t>(thread)]; }

  std::span<const rl::thread_id_t> awake() const {
    return {running_threads.data(), static_cast<std::size_t>(running_threads_count)};
  }

  rl::thread_id_t longest_waiting() {
    const rl::thread_id_t thread = std::ranges::min(
        awake(), {}, [this](rl::thread_id_t each) { return pace_of(each).last_turn; });
    pace_of(thread).waits_for_change = 0;
    return thread;
  }

  rl::thread_id_t choose_thread() {
    std::array<rl::thread_id_t, most_threads> ready{};
    unsigned count = 0;
    for (const rl::thread_id_t thread : awake()) {
      if (pace_of(thread).waits_for_change <= running.changes) {
        ready[count++] = thread;
      }
    }
    if (count == 0) {
      return longest_waiting();
    }
    return ready[count > 1 ? rand(count, rl::sched_type_sched) : 0];
  }

  std::array<Pace, most_threads> pace_;
  unsigned turns_ = 0;
  unsigned preemptions_left_ = 0;
};

}  // namespace model
