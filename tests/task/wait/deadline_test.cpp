#include <cofuture/task.hpp>

#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using Time = std::optional<std::chrono::steady_clock::time_point>;

Task<Time> look() { co_return this_task::deadline(); }

Task<Time> look_in_group() {
  FutureTask<Time> child;
  const auto body = [&](TaskGroup& group) { child = group.spawn(look()); };
  co_await with_task_group(body);
  co_return child.get();
}

Task<Time> look_in_spawned() { co_return co_await spawn(look()); }

TEST_CASE("this_task::deadline() is the first limit that can interrupt the caller") {
  const auto soon = now() + 1h;
  const auto late = soon + 1h;
  const auto run = [](auto task) { return detail::inline_executor().spawn(std::move(task)).get(); };
  CHECK_FALSE(this_task::deadline());
  CHECK_FALSE(run(look()));
  CHECK_FALSE(run(timeout(std::chrono::hours::max(), look())));
  CHECK(run(timeout(2h, look())) >= late);
  CHECK(run(deadline(late, deadline(soon, look()))) == soon);
  CHECK(run(deadline(soon, deadline(late, look()))) == soon);
  CHECK(std::get<1>(run(deadline(soon, when_all(look(), look())))) == soon);
  CHECK(run(deadline(soon, look_in_group())) == soon);
  CHECK(run(deadline(soon, shield(deadline(late, look())))) == late);
  CHECK_FALSE(run(deadline(soon, look_in_spawned())));
}

}  // namespace
