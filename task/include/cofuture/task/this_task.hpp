#pragma once

#include <cofuture/task/detail/base/time.hpp>
#include <optional>
#include <source_location>
#include <stop_token>
#include <string>
#include <string_view>

namespace cofuture::detail {
/// Blocks until `deadline`. Throws InterruptedError if the task is interrupted or `token` is
/// stopped.
void block_until(Deadline deadline, const std::stop_token& token);
}  // namespace cofuture::detail

/// The task that the calling thread is running, whether it is a callable or a coroutine.
namespace cofuture::this_task {

/// Returns a token that is stopped when the task is interrupted. Outside a task, the token is never
/// stopped.
std::stop_token stop_token();

/// Whether the task is interrupted. An interrupt is never cleared.
bool interrupted() noexcept;

/// Throws InterruptedError if the task is interrupted. A long computation should call this now and
/// then.
///
/// ```cpp
/// long sum_below(long end) {
///   long sum = 0;
///   for (long number = 0; number < end; ++number) {
///     cofuture::this_task::throw_if_interrupted();
///     sum += number;
///   }
///   return sum;
/// }
/// ```
void throw_if_interrupted();

/// Returns when the first of the timeouts and deadlines around the caller will interrupt it, on the
/// clock of cofuture::now(). A task group's children see those around the group. A shield() hides
/// those outside it, and a task from spawn() or submit() starts with none.
///
/// ```cpp
/// std::string statement_timeout() {
///   const auto end = cofuture::this_task::deadline();
///   const auto left = end ? std::max<long>(1, (*end - cofuture::now()) / 1ms) : 0;
///   return "SET statement_timeout = " + std::to_string(left);
/// }
/// ```
std::optional<std::chrono::steady_clock::time_point> deadline() noexcept;

/// Returns the caller's line, then the co_awaits that wait for it, innermost first, and then the
/// task's name and place of spawning. It goes on through a task group or resume_on() into the
/// parent task. The text is for people.
std::string backtrace(std::source_location here = std::source_location::current());

/// Names the task in dumps, stall reports and timelines. Outside a task it does nothing.
void set_name(std::string_view name);

/// Blocks the thread for `span`. Throws InterruptedError if the task is interrupted or `token` is
/// stopped. On a worker it throws std::logic_error: write `co_await cofuture::sleep_for(span)`
/// there.
void sleep_for(constraints::Duration auto span, const std::stop_token& token = {}) {
  detail::block_until(detail::deadline_after(span), token);
}

/// As sleep_for(), until a point in time.
void sleep_until(constraints::TimePoint auto time, const std::stop_token& token = {}) {
  detail::block_until(detail::deadline_at(time), token);
}

}  // namespace cofuture::this_task
