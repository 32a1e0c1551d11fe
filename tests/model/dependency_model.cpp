// The futures of then() and stopped(), which wait for another. A cancel takes one out of its source
// while that may be finishing, or being freed.
#include <cofuture/task/future_task.hpp>
#include <utility>
#include <vector>

#include "actor.hpp"

namespace model {
namespace {

using Value = std::vector<int>;

FutureTask<Value> make_source() {
  return FutureTask<Value>([] { return Value{7}; });
}

int first_of(const Value& value) { return value[0]; }

MODEL(then_against_cancel, preemptions(3)) {
  ManualExecutor executor;
  FutureTask<Value> source = make_source();
  const FutureTask<int> next = source.then(executor, first_of);
  bool cancelled = false;
  in_parallel(
      [&] {
        std::exchange(source, {}).run();
        executor.run_all();
      },
      [&] { cancelled = next.cancel(false); });
  CHECK(cancelled ? next.is_cancelled() : next.get() == 7);
}

MODEL(then_cancelled_as_its_source_is_dropped, preemptions(4)) {
  ManualExecutor executor;
  FutureTask<Value> source = make_source();
  FutureTask<int> next = source.then(executor, first_of);
  in_parallel([&] { source = {}; },
              [&] {
                const FutureTask<int> last = std::exchange(next, {});
                last.cancel(false);
                CHECK(last.is_cancelled());
              });
}

MODEL(stopped_cancelled_as_its_source_ends, preemptions(3)) {
  FutureTask<Value> source = make_source();
  FutureTask<> stopped = source.stopped();
  const bool run = either();
  in_parallel([&] { run ? std::exchange(source, {}).run() : static_cast<void>(source = {}); },
              [&] {
                const FutureTask<> last = std::exchange(stopped, {});
                CHECK(last.cancel(false) == last.is_cancelled());
              });
}

MODEL(stopped_dropped_as_its_source_ends, preemptions(2)) {
  FutureTask<Value> source = make_source();
  FutureTask<> one = source.stopped();
  FutureTask<> other = one;
  const bool watch = either();
  int calls = 0;
  in_parallel([&] { std::exchange(source, {}).run(); }, [&] { one = {}; },
              [&] {
                const FutureTask<> last = std::exchange(other, {});
                if (watch) {
                  when_done(FutureAccess::core(last),
                            [&](FutureCore& core) { calls += core.state() == State::normal; });
                }
              });
  CHECK(calls == (watch ? 1 : 0));
}

}  // namespace
}  // namespace model
