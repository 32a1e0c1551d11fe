// The checker finds each kind of fault, and none in the correct twin of a faulty program.
#include <cofuture/task/detail/base/atomic.hpp>
#include <memory>
#include <stdexcept>

#include "checker/checker.hpp"

namespace model {
namespace {

using namespace cofuture::detail;

void pass_message(Order sending, Order receiving) {
  int message = 0;
  Atomic<bool> sent{false};
  in_parallel(
      [&] {
        message = 1;
        sent.store(true, sending);
      },
      [&] { CHECK(!sent.load(receiving) || message == 1); });
}

MODEL(checker_accepts_release_and_acquire, exhaustive) { pass_message(release, acquire); }
MODEL(checker_misses_no_release, {.must_fail_with = "data race"}) {
  pass_message(relaxed, acquire);
}
MODEL(checker_misses_no_acquire, {.must_fail_with = "data race"}) {
  pass_message(release, relaxed);
}

void store_then_load(Order storing, Order loading) {
  std::array<Atomic<bool>, 2> flags;
  std::array<bool, 2> saw_other{};
  const auto side = [&](std::size_t own) {
    flags[own].store(true, storing);
    saw_other[own] = flags[1 - own].load(loading);
  };
  in_parallel([&] { side(0); }, [&] { side(1); });
  CHECK(saw_other[0] || saw_other[1]);
}

MODEL(checker_accepts_seq_cst, exhaustive) { store_then_load(seq_cst, seq_cst); }
MODEL(checker_delays_a_store, {.must_fail_with = "saw_other"}) {
  store_then_load(release, seq_cst);
}
MODEL(checker_hastens_a_load, {.must_fail_with = "saw_other"}) {
  store_then_load(seq_cst, acquire);
}

MODEL(checker_ends_a_release_sequence, {.must_fail_with = "data race"}) {
  int message = 0;
  Atomic<int> stage{0};
  in_parallel(
      [&] {
        message = 1;
        stage.store(1, release);
        stage.store(2, relaxed);
      },
      [&] { CHECK(stage.load(acquire) != 2 || message == 1); });
}

MODEL(checker_finds_a_use_after_free, {.must_fail_with = "use after free"}) {
  auto owner = std::make_unique<int>(1);
  const int* value = owner.get();
  Atomic<bool> freed{false};
  in_parallel(
      [&] {
        owner.reset();
        freed.store(true, release);
      },
      [&] { CHECK(!freed.load(acquire) || *value == 1); });
}

MODEL(checker_finds_a_leak, {.must_fail_with = "memory leak"}) {
  Ghost<int*> lost;
  Ghost<int*>* volatile escaped = &lost;  // Or the compiler would drop the allocation.
  escaped->set(new int);
}

MODEL(checker_finds_a_lost_wake_up, {.must_fail_with = "DEADLOCK"}) {
  const int key = 0;
  in_parallel([&] { sleep_on(&key); }, [&] { wake_all(&key); });
}

MODEL(checker_finds_an_endless_spin, {.must_fail_with = "livelock"}) {
  const Atomic<bool> never_set{false};
  for (Backoff backoff; !never_set.load(relaxed);) {
    backoff.pause();
  }
}

MODEL(checker_runs_a_woken_thread_early, {.must_fail_with = "in_another_order"}) {
  const int key = 0;
  Ghost<int> stage;
  const auto step = [&](int from) { stage.set(stage.get() == from ? from + 1 : -1); };
  in_parallel(
      [&] {
        step(0);
        sleep_on(&key, stage.get() == 1 ? Time::max() : Time());
        step(2);
      },
      [&] {
        step(1);
        wake_all(&key);
        allow_preemption();
        allow_preemption();
        step(4);
      },
      [&] { step(3); });
  const bool in_another_order = stage.get() != 5;
  CHECK(in_another_order);
}

MODEL(checker_keeps_threads_apart, exhaustive) {
  static thread_local int own = 0;
  const auto side = [](int number) {
    CHECK(own == 0);
    own = number;
    try {
      throw std::runtime_error("one for each thread");
    } catch (...) {
      const std::exception_ptr handled = std::current_exception();
      allow_preemption();
      allow_preemption();
      CHECK(own == number && std::current_exception() == handled);
    }
  };
  in_parallel([&] { side(1); }, [&] { side(2); });
}

}  // namespace
}  // namespace model
