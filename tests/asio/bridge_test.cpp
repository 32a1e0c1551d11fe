#include <boost/asio/as_tuple.hpp>
#include <boost/asio/bind_cancellation_slot.hpp>
#include <boost/asio/bind_executor.hpp>
#include <boost/asio/compose.hpp>
#include <boost/asio/experimental/concurrent_channel.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <future>
#include <stdexcept>

#include "fixture.hpp"
#include "runtime/interrupt/checks.hpp"
#include "runtime/interrupt/io_sources.hpp"

using namespace asio_test;

namespace {

/// An operation that gives its handler `results` from a thread of the pool, which Asio does not
/// know.
template <std::move_constructible... Results>
auto complete_with(Runtime& runtime, Results... results) {
  const auto initiate = [&runtime](auto handler, Results... each) {
    runtime.submit(std::move(handler), std::move(each)...);
  };
  return asio::async_initiate<decltype(use_task), void(Results...)>(initiate, use_task,
                                                                    std::move(results)...);
}

TEST_CASE_METHOD(Bridge, "use_task yields a handler's values, and throws its error") {
  const error_code eof = asio::error::eof;
  CHECK(*runtime.block_on(complete_with(runtime, error_code(), std::make_unique<int>(7))) == 7);
  CHECK(runtime.block_on(complete_with(runtime, 1, "a"s)) == std::tuple(1, "a"s));
  CHECK_THROWS_AS(runtime.block_on(complete_with(runtime, eof, 1)), std::system_error);
  CHECK(runtime.block_on(as_result(complete_with(runtime, eof))).error() == std::error_code(eof));
  const std::exception_ptr failure = std::make_exception_ptr(std::out_of_range("far"));
  CHECK_THROWS_AS(runtime.block_on(complete_with(runtime, failure)), std::out_of_range);

  const auto refuse = [](auto /*handler*/) { throw std::length_error("no"); };
  CHECK_THROWS_AS(
      runtime.block_on(asio::async_initiate<decltype(use_task), void()>(refuse, use_task)),
      std::length_error);
}

TEST_CASE_METHOD(Bridge, "a timer is awaited from a task or a thread, and a timeout cancels it") {
  asio::steady_timer timer(executor(GENERATE(false, true)), 1ms);
  runtime.block_on(timer.async_wait(use_task));
  CHECK_FALSE(std::get<0>(sync_wait(timer.async_wait(asio::as_tuple(use_task)))));
  timer.expires_after(1h);
  CHECK_THROWS_AS(runtime.block_on(timeout(1ms, timer.async_wait(use_task))), TimeoutError);
  CHECK(timer.cancel() == 0);  // No wait was left behind.

  const auto waiting = runtime.spawn(timer.async_wait(use_task));
  wait_until_suspended();
  runtime.shutdown_now();
  waiting.stopped().wait();
  CHECK(waiting.is_cancelled());
}

TEST_CASE("an operation whose context is destroyed fails its task") {
  Runtime runtime({.workers = 1});
  std::optional<asio::io_context> doomed(std::in_place);
  const auto waiting = runtime.spawn(asio::post(asio::make_strand(*doomed), use_task));
  runtime.block_on(yield());  // The only worker has now started the operation.
  if (GENERATE(false, true)) {
    CHECK(doomed->poll_one() == 1);  // That was the initiation, and the handler is still to come.
  }
  doomed.reset();
  CHECK_THROWS_WITH(waiting.get(), Catch::Matchers::ContainsSubstring("without completing"));
}

TEST_CASE("an operation is work for the context that it is bound to") {
  Runtime runtime({.workers = 1});
  asio::io_context context;
  asio::steady_timer timer(AsioExecutor(runtime), 1h);
  const auto token = asio::bind_executor(asio::make_strand(context), use_task);
  const auto waiting = runtime.spawn(timer.async_wait(token));
  runtime.block_on(yield());  // The only worker has now posted the initiation.
  context.poll();
  CHECK_FALSE(context.stopped());
  context.restart();
  waiting.cancel();
  context.run();
  waiting.stopped().wait();
}

TEST_CASE_METHOD(Bridge, "an interrupt reaches an operation that missed the first cancellation") {
  asio::steady_timer timer(executor(GENERATE(false, true)), 1h);
  int waits = 0;
  auto steps = [&](auto& self, error_code error = {}) {
    if (waits++ < 3) {
      self.reset_cancellation_state();
      timer.async_wait(std::move(self));
    } else {
      self.complete(error);
    }
  };
  // Later versions of Asio take the steps only as a temporary.
  auto stubborn = asio::async_compose<decltype(use_task), void(error_code)>(decltype(steps)(steps),
                                                                            use_task, timer);
  CHECK_THROWS_AS(runtime.block_on(timeout(20ms, std::move(stubborn))), TimeoutError);

  const auto strand = asio::make_strand(io.context);
  waits = 0;
  auto on_strand = [&](auto& self, error_code error = {}) {
    strand.running_in_this_thread() ? steps(self, error) : self.complete({});
  };
  auto token = asio::bind_executor(strand, use_task);
  auto bound = asio::async_compose<decltype(token), void(error_code)>(
      decltype(on_strand)(on_strand), token, timer);
  CHECK_THROWS_AS(runtime.block_on(timeout(20ms, std::move(bound))), TimeoutError);
}

TEST_CASE_METHOD(Bridge,
                 "an operation that has its own code for a cancellation is interrupted too") {
  asio::experimental::concurrent_channel<void(error_code, int)> numbers(io.context);
  CHECK_THROWS_AS(runtime.block_on(timeout(5ms, numbers.async_receive(use_task))), TimeoutError);
}

asio::awaitable<int> wait_in_asio(std::chrono::milliseconds span) {
  asio::steady_timer timer(co_await asio::this_coro::executor, span);
  co_await timer.async_wait(asio::use_awaitable);
  co_return 7;
}

Task<int> await_asio_awaitables(asio::steady_timer& timer) {
  co_await timer.async_wait(asio::deferred);
  co_await timeout(1h, timer.async_wait(asio::deferred));
  const int first = co_await wait_in_asio(1ms);
  const auto second = co_await when_any(wait_in_asio(1h), wait_in_asio(1ms));
  co_return first + std::get<1>(second);
}

TEST_CASE_METHOD(Bridge, "a Task awaits deferred operations and Asio's coroutines") {
  asio::steady_timer timer(executor(GENERATE(false, true)));
  for (int round = 0; round < 20; ++round) {
    CHECK(runtime.block_on(await_asio_awaitables(timer)) == 14);
  }
  CHECK(failures.messages().empty());
}

asio::awaitable<int> get_in_asio(FutureTask<int> future) {
  co_return co_await async_get(future, asio::use_awaitable);
}

TEST_CASE_METHOD(Bridge,
                 "async_get gives an outcome, and a cancellation withdraws only its waiter") {
  const auto strand = asio::make_strand(executor(GENERATE(false, true)));
  const Promise<int> promise;
  const auto patient =
      runtime.spawn(asio::co_spawn(strand, get_in_asio(promise.future()), use_task));
  CHECK_THROWS_AS(runtime.block_on(timeout(5ms, get_in_asio(promise.future()))), TimeoutError);
  CHECK_FALSE(promise.future().is_done());
  promise.set_value(7);
  CHECK(patient.get() == 7);

  const FutureTask<> failed = runtime.submit([] { throw std::out_of_range("far"); });
  CHECK_THROWS_AS(runtime.block_on(async_get(failed, use_task)), std::out_of_range);
  CHECK_THROWS_AS(async_get(FutureTask<>(), use_task).valid(), std::future_error);
}

TEST_CASE("async_get keeps an io_context running, and calls its handler there") {
  asio::io_context context;
  const Promise<std::unique_ptr<int>> promise;
  int got = 0;
  const auto handler = [&](const std::exception_ptr& /*error*/, std::unique_ptr<int> value) {
    got = context.get_executor().running_in_this_thread() ? *value : -1;
  };
  async_get(promise.future(), asio::bind_executor(context, handler));
  CHECK(context.poll() == 0);
  CHECK_FALSE(context.stopped());
  const std::jthread setter([&] { promise.set_value(std::make_unique<int>(7)); });
  context.run();
  CHECK(got == 7);
}

TEST_CASE("an AsioExecutor runs handlers on workers, and drops them once its runtime has ended") {
  const support::UnobservedFailures failures;
  std::optional<Runtime> runtime(std::in_place, RuntimeOptions{.workers = 1});
  const asio::any_io_executor executor = AsioExecutor(*runtime);
  const Promise<FutureTask<int>> submitted;
  asio::post(executor, [] { throw std::out_of_range("far"); });
  asio::post(executor, [&] { submitted.set_value(submit([] { return 7; })); });
  CHECK(submitted.future().get().get() == 7);
  CHECK(failures.messages() == std::vector{"far"s});

  runtime->shutdown();
  runtime->terminated().wait();
  for (int round = 0; round < 2; ++round) {
    const auto captured = std::make_shared<int>();
    asio::post(executor, [captured] { ++*captured; });
    CHECK((captured.use_count() == 1 && *captured == 0));
    runtime.reset();
  }
}

// The interrupt table.

/// A pipe that Asio reads.
template <bool OnOurExecutor>
struct AsioInput final : support::Input<support::Piped> {
  explicit AsioInput(const Setup& setup)
      : Input(setup),
        source(OnOurExecutor ? asio::any_io_executor(AsioExecutor(runtime))
                             : threads().context.get_executor(),
               ::dup(near.native_handle())) {}

  static Threads& threads() {
    static Threads shared;
    return shared;
  }

  asio::awaitable<std::size_t> read_in_asio() {
    co_return co_await source.async_read_some(asio::buffer(buffer), asio::use_awaitable);
  }

  asio::posix::stream_descriptor source;
};

/// A pipe that an AsioStream reads.
struct StreamInput final : support::Input<support::Piped> {
  struct Borrowed {
    detail::Read read(MutableBuffer into) const { return pipe->read(into); }
    static Task<std::size_t> write(ConstBuffer /*data*/) { co_return 0U; }
    PipeReader* pipe;
  };

  explicit StreamInput(const Setup& setup) : Input(setup), source(Borrowed{&near}, runtime) {}

  AsioStream<Borrowed> source;
};

TEST_CASE("interrupt table: Asio's operations end once, promptly, and lose nothing") {
  using support::row;
  const auto read = [](auto& s) {
    return s.source.async_read_some(asio::buffer(s.buffer), use_task);
  };
  // Asio opens descriptors of its own when they are first needed.
  {
    Runtime runtime({.workers = 1});
    const AsioInput<true> ours({runtime, support::Moment::before});
    const AsioInput<false> theirs({runtime, support::Moment::before});
  }
  support::check_interrupts({
      row<AsioInput<false>>("use_task on an io_context", read),
      row<AsioInput<true>>("use_task on an AsioExecutor", read),
      row<AsioInput<true>>("asio::awaitable", [](auto& s) { return s.read_in_asio(); }),
      row<AsioInput<false>>(
          "asio::deferred",
          [](auto& s) { return s.source.async_read_some(asio::buffer(s.buffer), asio::deferred); }),
      row<StreamInput>("AsioStream::async_read_some", read),
  });
}

}  // namespace
