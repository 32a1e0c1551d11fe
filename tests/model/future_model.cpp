// FutureTask and Promise. Captures and values are on the heap, so one that is destroyed twice, too
// early or never is caught.
#include <cofuture/task/promise.hpp>
#include <memory>
#include <vector>

#include "actor.hpp"

namespace model {
namespace {

using namespace std::chrono_literals;
using Value = std::vector<int>;
using Future = FutureTask<Value>;

bool holds(const Value& value, int number) { return value.size() == 1 && value[0] == number; }

struct Body {
  struct Note {
    void operator()(Body* body) const noexcept { ++body->destroyed; }
  };

  auto callable() {
    return [body = std::unique_ptr<Body, Note>(this)] {
      ++body->calls;
      return Value{7};
    };
  }

  int calls = 0;
  int destroyed = 0;
};

void check_ending(const Future& task, const Body& body, bool cancelled, bool interrupted) {
  CHECK(body.destroyed == 1 && body.calls <= 1);
  if (cancelled || interrupted) {
    CHECK(cancelled != interrupted);
    CHECK(task.state() == (cancelled ? State::cancelled : State::interrupted));
  } else {
    CHECK(body.calls == 1 && holds(task.get(), 7));
  }
}

MODEL(future_run_against_run, exhaustive) {
  Body body;
  const Future task(body.callable());
  in_parallel([&] { task.run(); }, [&] { task.run(); });
  check_ending(task, body, false, false);
}

MODEL(future_run_against_cancel, exhaustive) {
  Body body;
  const Future task(body.callable());
  const bool interrupt = either();
  bool won = false;
  in_parallel([&] { task.run(); }, [&] { won = task.cancel(interrupt); });
  check_ending(task, body, won && !interrupt, won && interrupt);
}

MODEL(future_two_runs_against_both_cancels, preemptions(2)) {
  Body body;
  const Future task(body.callable());
  bool cancelled = false;
  bool interrupted = false;
  in_parallel([&] { task.run(); }, [&] { task.run(); }, [&] { cancelled = task.cancel(false); },
              [&] { interrupted = task.cancel(true); });
  check_ending(task, body, cancelled, interrupted);
}

MODEL(future_reset_against_run_and_cancel, preemptions(4)) {
  Body body;
  const Future task(body.callable());
  in_parallel([&] { task.run_and_reset(); }, [&] { task.run(); }, [&] { task.cancel(false); });
  CHECK(task.is_done() && body.destroyed == 1);
}

MODEL(future_run_against_shutdown, exhaustive) {
  Body body;
  const Future task(body.callable());
  in_parallel([&] { task.run(); }, [&] { FutureAccess::core(task).shut_down(); });
  check_ending(task, body, body.calls == 0, false);
}

MODEL(future_last_handle_against_runner, exhaustive) {
  Body body;
  ManualExecutor executor;
  Future task = executor.submit(body.callable());
  const bool cancel = either();
  in_parallel([&] { executor.run_all(); },
              [&] {
                if (cancel) {
                  task.cancel(false);
                }
                task = {};
              });
  CHECK(body.destroyed == 1);
}

MODEL(future_last_handle_against_reader, exhaustive) {
  Body body;
  Future one(body.callable());
  Future other = one;
  one.run();
  // The later of the two moves the value out, unless they overlap.
  const auto take = [](Future& handle) { CHECK(holds(std::exchange(handle, {}).get(), 7)); };
  in_parallel([&] { take(one); }, [&] { take(other); });
}

MODEL(future_publishes_its_ending, exhaustive) {
  Body body;
  const Future task(body.callable());
  int reason = 0;
  const unsigned ending = choose(3);
  in_parallel(
      [&] {
        reason = 1;
        ending == 0 ? task.run() : static_cast<void>(task.cancel(ending == 1));
      },
      [&] {
        if (task.is_done()) {
          CHECK(reason == 1 && (ending != 0 || (holds(task.get(), 7) && body.destroyed == 1)));
        }
      });
}

MODEL(future_interrupted_means_told_to_stop, exhaustive) {
  const Promise<Value> promise;
  const Future task = promise.future();
  const std::stop_token token = promise.stop_token();
  in_parallel([&] { task.cancel(true); },
              [&] { CHECK(task.state() != State::interrupted || token.stop_requested()); });
}

MODEL(promise_setters_against_reader, exhaustive) {
  const Promise<Value> promise;
  const Future task = promise.future();
  std::array<bool, 2> won{};
  int seen = -1;
  in_parallel([&] { won[0] = promise.set_value(Value{0}); },
              [&] { won[1] = promise.set_value(Value{1}); },
              [&] { seen = task.is_done() ? task.get()[0] : -1; });
  CHECK(won[0] != won[1] && holds(task.get(), won[1] ? 1 : 0));
  CHECK(seen == -1 || holds(task.get(), seen));
}

MODEL(promise_last_copy_breaks_it, exhaustive) {
  auto one = std::make_unique<Promise<Value>>();
  auto other = std::make_unique<Promise<Value>>(*one);
  const Future task = one->future();
  const bool set = either();
  int dropped = 0;
  in_parallel(
      [&] {
        CHECK(!set || one->set_value(Value{7}));
        dropped = 1;
        one.reset();
      },
      [&] { other.reset(); },
      [&] { CHECK(set || task.state() != State::exceptional || dropped == 1); });
  CHECK(task.state() == (set ? State::normal : State::exceptional));
  FutureAccess::core(task).observe_error();
}

MODEL(future_get_against_run, preemptions(4)) {
  Body body;
  const Future task(body.callable());
  in_parallel([&] { task.run(); }, [&] { CHECK(holds(task.get(), 7)); });
}

MODEL(future_timeout_against_run, preemptions(3)) {
  Body body;
  const Future task(body.callable());
  in_parallel([&] { task.run(); },
              [&] {
                const bool was_done = task.is_done();
                CHECK(task.wait_for(1h) ? holds(task.get(), 7) : !was_done);
              });
}

MODEL(future_two_waiters_against_cancel, {.preemptions = 1, .stale_reads = 1}) {
  Body body;
  const Future task(body.callable());
  in_parallel([&] { task.cancel(false); }, [&] { task.wait(); },
              [&] { CHECK(!task.wait_for(1h) || task.is_cancelled()); });
}

MODEL(future_interrupt_reaches_a_blocked_body, preemptions(3)) {
  const Promise<Value> never_set;
  const FutureTask<> task([&] { never_set.future().wait(); });
  in_parallel([&] { task.run(); }, [&] { CHECK(task.cancel(true)); });
  never_set.future().cancel(false);
}

MODEL(future_await_against_value_and_interrupt, preemptions(2)) {
  const Promise<Value> promise;
  const Future task = promise.future();
  Actor waiter;
  const auto await = [&]() -> Task<> {
    const Value& value = co_await task;
    CHECK(holds(value, 7));
  };
  in_parallel([&] { waiter.run(await); }, [&] { promise.set_value(Value{7}); },
              [&] { waiter.interrupt(); });
}

MODEL(future_callback_against_run, preemptions(6)) {
  Body body;
  Future task(body.callable());
  Future runner = task;
  int calls = 0;
  in_parallel([&] { std::exchange(runner, {}).run(); },
              [&] { std::exchange(task, {}).on_done([&] { calls += body.destroyed; }); });
  CHECK(calls == 1);
}

MODEL(future_stopped_against_run_and_cancel, preemptions(4)) {
  Body body;
  const Future task(body.callable());
  int calls = 0;
  int reason = 0;
  const auto count = [&](FutureCore& core) {
    calls += body.destroyed;
    CHECK(core.state() == State::normal || reason == 1);
  };
  in_parallel([&] { task.run(); },
              [&] {
                reason = 1;
                task.cancel(false);
              },
              [&] { when_stopped(FutureAccess::core(task), count); });
  CHECK(calls == 1);
}

/// Refuses a task after it has used the task's queue link.
class RefusingExecutor final : public Executor {
  void post(Job& /*job*/) noexcept override { fail("it accepts nothing"); }

  void accept(FutureCore& callable) override {
    JobQueue().push(callable);
    throw RejectedError("no room");
  }
};

MODEL(future_refusal_against_resubmission, preemptions(5)) {
  Body body;
  const Future task(body.callable());
  RefusingExecutor executor;
  const auto execute = [&] {
    try {
      executor.execute(task);
      fail("it was accepted");
    } catch (const RejectedError&) {
      CHECK(!task.is_done());
    }
  };
  in_parallel(execute, execute);
}

MODEL(future_name_against_name, exhaustive) {
  Body body;
  const Future task(body.callable());
  in_parallel([&] { task.set_name("a"); }, [&] { task.set_name("b"); },
              [&] { CHECK(FutureAccess::core(task).name().size() <= 1); });
  CHECK(FutureAccess::core(task).name().size() == 1);
}

MODEL(future_name_against_spawn_site, exhaustive) {
  Body body;
  const Future task(body.callable());
  in_parallel([&] { task.set_name("a"); },
              [&] { CHECK(FutureAccess::core(task).spawn_site() == nullptr); });
}

MODEL(task_local_last_owner_frees_it, exhaustive) {
  const int key = 0;
  auto* binding = LocalBinding::retain(LocalBinding::bind(nullptr, &key, nullptr).release());
  const auto use = [&] {
    CHECK(LocalBinding::find(binding, &key) == binding);
    LocalBinding::drop(binding);
  };
  in_parallel(use, use);
}

}  // namespace
}  // namespace model
