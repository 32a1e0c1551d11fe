#include <cofuture/task.hpp>
#include <vector>

#include "support/catch.hpp"

namespace {

using namespace cofuture;

TEST_CASE("as_completed yields each future once, in the order of finishing, and then nothing") {
  const std::vector<Promise<int>> promises(4);
  promises[2].set_value(2);
  auto results =
      as_completed(std::vector{promises[0].future(), promises[1].future(), promises[2].future()});
  CHECK(sync_wait(results.next())->get() == 2);

  const auto waiting = detail::inline_executor().spawn(results.next());
  CHECK_FALSE(waiting.is_done());
  results.add(promises[3].future());
  promises[3].set_exception(std::make_exception_ptr(std::out_of_range("far")));
  CHECK_THROWS_AS(waiting.get()->get(), std::out_of_range);

  promises[1].future().cancel();
  promises[0].set_value(0);
  CHECK(sync_wait(results.next()) == promises[1].future());
  CHECK(sync_wait(results.next()) == promises[0].future());
  CHECK_FALSE(sync_wait(results.next()));

  CHECK_THROWS_AS(results.add({}), std::future_error);
  results.add(promises[0].future());
  CHECK(sync_wait(results.next()));
}

TEST_CASE("a CompletionQueue that is dropped cancels nothing and keeps nothing") {
  const Promise<> promise;
  const auto captured = std::make_shared<int>();
  as_completed(std::vector{promise.future(), FutureTask<>([captured] {})});
  CHECK(captured.use_count() == 1);
  CHECK(promise.set_value());
}

}  // namespace
