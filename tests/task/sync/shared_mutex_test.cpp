#include <cofuture/task.hpp>
#include <vector>

#include "support/catch.hpp"
#include "support/last_words.hpp"

namespace {

using namespace cofuture;

FutureTask<SharedMutex::Guard> ask(detail::SharedMutexLock lock) {
  return detail::inline_executor().spawn(std::move(lock));
}

TEST_CASE("readers share a SharedMutex, and wait behind a writer that came first") {
  SharedMutex mutex;
  auto first = mutex.try_lock_shared();
  auto second = mutex.try_lock_shared();
  REQUIRE((first && second));
  auto writer = ask(mutex.lock());
  const std::vector late{ask(mutex.lock_shared()), ask(mutex.lock_shared())};
  CHECK_FALSE(mutex.try_lock_shared());

  first.reset();
  CHECK_FALSE(writer.is_done());
  if (GENERATE(false, true)) {
    second->unlock();
    const SharedMutex::Guard guard = std::move(writer).get();
    CHECK(guard.owns_lock());
    CHECK_FALSE(late[0].is_done());
  } else {
    writer.cancel();  // The readers behind it need not wait for the one in front.
  }
  CHECK((late[0].is_done() && late[1].is_done()));
  CHECK_FALSE(mutex.try_lock());
}

TEST_CASE("a SharedMutex that is destroyed while it is held ends the process") {
  const auto misuse = [] {
    std::optional<SharedMutex> mutex(std::in_place);
    const auto guard = mutex->try_lock_shared();
    mutex.reset();
  };
  CHECK_THAT(support::last_words(misuse), Catch::Matchers::ContainsSubstring("it was locked"));
}

}  // namespace
