// A model's threads are Relacy's, and Relacy's schedulers choose which runs at each step.
#include <algorithm>
#include <cstdlib>
#include <sstream>
#include <utility>

#include "engine.hpp"
#include "relacy.hpp"
#include "systematic.hpp"

namespace model {

Running running;

namespace {

constexpr unsigned most_steps = 4000;  // More is a livelock. It keeps a Clock within 16 bits.

struct Sleep {
  const void* key = nullptr;
  bool parked = false;
};

struct Execution {
  std::array<Sleep, most_threads> sleeps{};
  int unjoined = 0;
  Clock joined{};
  bool just_scheduled = false;  // To preempt it now would only repeat another schedule.
  unsigned steps_per_switch = 1;
  unsigned steps = 0;
};

const Model* current_model = nullptr;
Execution execution;

void resume() noexcept {
  const rl::thread_info_base& thread = *rl::ctx().threadx_;
  running.thread = thread.index_;
  running.clock = thread.acq_rel_order_;
  switch_thread_locals(thread.index_);
}

void start_thread() noexcept {
  resume();
  watch_stack(running.thread, rl::ctx().threadx_->fiber_.fib.uc_stack.ss_sp);
  execution.just_scheduled = true;
}

/// Relacy runs with no thread current, so that what it allocates is not the model's.
template <std::invocable<rl::context&> Call>
void in_relacy(Call call) noexcept {
  running.thread = -1;
  call(rl::ctx());
  resume();
}

void* run_thread(void* argument) {
  start_thread();
  if (const auto* thread = static_cast<const Thread*>(argument)) {
    thread->call(thread->function);
  }
  std::ranges::transform(publish(), execution.joined, execution.joined.begin(), std::ranges::max);
  if (--execution.unjoined == 0) {
    wake_all(&execution);
  }
  running.thread = -1;
  return nullptr;
}

void fork_thread(const Thread* thread) noexcept {
  publish();
  ++execution.unjoined;
  rl::ctx().create_thread(run_thread, const_cast<Thread*>(thread));
}

void join_threads() noexcept {
  sleep_on(&execution);
  absorb(execution.joined);
}

struct Suite : rl::test_suite<Suite, 1> {
  static constexpr rl::thread_id_t dynamic_thread_count = most_threads - 1;

  static void thread(unsigned /*index*/) {
    execution = {};
    const bool systematic = running.strategy == Strategy::systematic;
    const bool bounded = systematic && current_model->search.preemptions != Search::unbounded;
    running.threads = 1;
    running.changes = 0;
    running.stale_reads_left = bounded ? current_model->search.stale_reads : most_steps;
    running.replaying = rl::ctx().collecting_history();
    running.now = Time(std::chrono::seconds(1));
    // A switch at every step would never let one thread get far ahead of another.
    execution.steps_per_switch = systematic ? 1 : 1U << choose(6);
    reset_memory();
    forget_atomics();
    reset_thread_locals();
    start_thread();

    current_model->body();

    check_for_leaks();
    // Left to itself, Relacy would try the unused threads in every order.
    for (int unused = running.threads; unused < most_threads; ++unused) {
      fork_thread(nullptr);
      join_threads();
    }
    running.thread = -1;
  }
};

/// After a failure, runs that execution again to log its steps.
template <class Scheduler>
  requires std::is_class_v<Scheduler>
bool search(rl::test_params& params) {
  rl::ostringstream failed_at;
  if (rl::run_test<Suite, Scheduler>(params, failed_at, false) == rl::test_result_success) {
    return true;
  }
  params.initial_state = failed_at.str();
  params.collect_history = true;
  rl::run_test<Suite, Scheduler>(params, failed_at, true);
  return false;
}

}  // namespace

Outcome explore(const Model& model, Strategy strategy) {
  current_model = &model;
  running.strategy = strategy;
  const bool random = strategy == Strategy::random;
  rl::ostringstream output;
  std::ostream nowhere(nullptr);
  rl::test_params params;
  params.search_type = random ? rl::sched_random : rl::sched_bound;
  params.context_bound = static_cast<unsigned>(model.search.preemptions);
  params.iteration_count = model.search.random_runs;
  params.execution_depth_limit = 2 * most_steps;
  params.output_stream = &output;
  params.progress_stream = &nowhere;
  const bool passed =
      random ? search<rl::random_scheduler<most_threads>>(params) : search<Systematic>(params);
  running = {};

  Outcome outcome{.executions = params.stop_iteration, .failure = {}};
  if (!passed) {
    // Relacy goes on to list the same steps thread by thread.
    const rl::string text = output.str();
    outcome.failure = text.empty() ? std::string_view("it did not fail again in the replay")
                                   : std::string_view(text).substr(0, text.find("\nthread 0:"));
  }
  return outcome;
}

void fail(const char* what, std::source_location where) noexcept {
  running.thread = -1;
  rl::ctx().fail_test(what, rl::test_result_user_assert_failed, info_of(where));
  std::_Exit(EXIT_FAILURE);  // Relacy never comes back to a fiber that failed.
}

void log_step(const char* text, std::source_location where) noexcept {
  in_relacy([&](rl::context& relacy) { relacy.exec_log_msg(info_of(where), text); });
}

unsigned choose(unsigned count) noexcept {
  return count > 1 ? rl::ctx().rand(count, rl::sched_type_user) : 0;
}

void run_threads(std::span<const Thread> threads) noexcept {
  if (running.threads != 1) {
    fail("in_parallel() was called twice");
  }
  running.threads += static_cast<int>(threads.size());
  for (const Thread& thread : threads) {
    fork_thread(&thread);
  }
  join_threads();
}

void allow_preemption() noexcept {
  if (++execution.steps > most_steps) {
    fail("livelock");
  }
  if (!std::exchange(execution.just_scheduled, false) && execution.unjoined > 1 &&
      choose(execution.steps_per_switch) == 0) {
    in_relacy([](rl::context& relacy) { relacy.sched(); });
    execution.just_scheduled = false;
  }
}

void yield() noexcept {
  in_relacy([](rl::context& relacy) { relacy.yield(1, info_of()); });
  execution.just_scheduled = true;
}

// A timed sleeper stays runnable, and has timed out if it runs before it is woken. Relacy's own
// timed waits would make the search repeat each schedule many times.
void sleep_on(const void* key, Time deadline) noexcept {
  Sleep& sleep = execution.sleeps[static_cast<std::size_t>(running.thread)];
  sleep = {.key = key, .parked = deadline == Time::max()};
  if (sleep.parked) {
    in_relacy([](rl::context& relacy) {
      // Relacy would let it see no old value twice, as after a yield.
      const rl::timestamp_t last_yield = relacy.threadx_->last_yield_;
      relacy.park_current_thread(false, false, false, info_of());
      relacy.threadx_->last_yield_ = last_yield;
    });
    execution.just_scheduled = true;
  } else if (either()) {
    yield();
  }
  if (std::exchange(sleep, {}).key != nullptr) {
    running.now = std::max(running.now, deadline);
  }
}

void wake_all(const void* key) noexcept {
  ++running.changes;
  for (int thread = 0; Sleep & sleep : execution.sleeps) {
    if (sleep.key == key && std::exchange(sleep, {}).parked) {
      in_relacy([=](rl::context& relacy) { relacy.unpark_thread(thread, false, info_of()); });
    }
    ++thread;
  }
}

Clock publish() noexcept {
  ++rl::ctx().threadx_->own_acq_rel_order_;
  Clock clock{};
  std::transform(running.clock, running.clock + most_threads, clock.begin(),
                 [](std::size_t time) { return static_cast<std::int16_t>(time); });
  return clock;
}

void absorb(const Clock& clock) noexcept {
  rl::timestamp_t* own = rl::ctx().threadx_->acq_rel_order_;
  for (const std::int16_t time : clock) {
    *own = std::max(*own, static_cast<rl::timestamp_t>(time));
    ++own;
  }
}

void Mailbox::put(void* item) noexcept {
  allow_preemption();
  if (back_ - front_ == letters_.size()) {
    fail("a Mailbox is full");
  }
  letters_[back_++ % letters_.size()] = {item, publish()};
  wake_all(this);
}

void* Mailbox::take() noexcept {
  if (empty()) {
    return nullptr;
  }
  const Letter& letter = letters_[front_++ % letters_.size()];
  absorb(letter.sent);
  return letter.item;
}

bool Mailbox::empty() const noexcept { return front_ == back_; }

}  // namespace model
