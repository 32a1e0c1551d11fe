// File calls that run on the pool belong to their task, as those on a ring do.
#include <cofuture/cofuture.hpp>
#include <string>
#include <vector>

#include "io/support/scratch.hpp"
#include "support/catch.hpp"
#include "support/gate.hpp"
#include "support/unobserved_failures.hpp"

namespace {

using namespace cofuture;
using namespace std::literals;

Task<> save(std::string log_path, std::string state_path) {
  File log = co_await File::open(log_path, OpenMode::write);
  co_await log.write_all("bye");
  co_await log.sync();
  const std::uint64_t size = co_await log.size();
  co_await files::write_atomically(state_path, std::to_string(size));
}

Task<> save_when_interrupted(Task<> clean_up, Promise<> started) {
  Event never_set;
  started.set_value();
  try {
    co_await never_set.wait();
  } catch (const InterruptedError&) {
    // A handler cannot await, so the clean-up follows.
  }
  co_await shield(std::move(clean_up));
}

TEST_CASE("shielded file calls work after shutdown_now()", "[file]") {
  const support::ScratchFolder folder;
  {
    Runtime runtime({.workers = 1, .virtual_time = GENERATE(false, true)});
    Promise<> started;
    const FutureTask<> has_started = started.future();
    runtime.spawn(
        save_when_interrupted(save(folder.path("log"), folder.path("state")), std::move(started)));
    has_started.get();
  }
  CHECK(folder.get("log") == "bye");
  CHECK(folder.get("state") == "3");
}

TEST_CASE("a full queue neither refuses nor discards a file call", "[file]") {
  const OnFull policy = GENERATE(OnFull::reject, OnFull::block, OnFull::caller_runs,
                                 OnFull::discard, OnFull::discard_oldest);
  const support::ScratchFolder folder;
  support::Gate gate;
  Runtime runtime(
      {.workers = 1,
       .pool = {.core_threads = 1, .max_threads = 1, .queue_capacity = 1, .on_full = policy}});
  runtime.submit([&gate] { gate.pass(); });
  gate.wait_for_arrivals();
  const FutureTask<int> queued = runtime.submit([] { return 7; });

  const FutureTask<> saved = runtime.spawn(files::write_atomically(folder.path("state"), "kept"));
  runtime.block_on(yield());  // The one worker has now started the call.
  CHECK_FALSE(saved.is_done());
  gate.open();
  saved.get();
  CHECK(folder.get("state") == "kept");
  CHECK(queued.get() == 7);
}

TEST_CASE("a pool's only thread may block for a file call", "[file]") {
  const support::ScratchFolder folder;
  ThreadPool pool({.core_threads = 1, .max_threads = 1});
  pool.submit([&] { sync_wait(files::write_atomically(folder.path("state"), "kept")); }).get();
  CHECK(folder.get("state") == "kept");
}

TEST_CASE("a file call in a hook of the pool's threads is a logic error", "[file]") {
  const support::UnobservedFailures failures;
  {
    const auto hook = [] { sync_wait(files::status(".")); };
    ThreadPool pool({.max_threads = 1, .on_thread_start = hook, .on_thread_stop = hook});
    pool.submit([] {}).get();
  }
  const std::vector<std::string> messages = failures.messages();
  REQUIRE(messages.size() == 2);
  CHECK(messages[0] == messages[1]);
  CHECK_THAT(messages[0], Catch::Matchers::ContainsSubstring("in a hook"));
}

}  // namespace
