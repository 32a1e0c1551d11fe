#pragma once

#include <cofuture/task/detail/time.hpp>
#include <stop_token>
#include <string_view>

namespace cofuture::detail {
void block_until(Deadline deadline, const std::stop_token& token);
}

/// The task that the calling thread is running, be it a callable or a coroutine.
namespace cofuture::this_task {

/// Stopped when the task is interrupted. Outside a task it can never be.
std::stop_token stop_token();

/// Whether the task is interrupted. It stays so.
bool interrupted() noexcept;

/// Throws InterruptedError if the task is interrupted: for a long computation to call now and then.
void throw_if_interrupted();

/// Names the task in dumps, stall reports and timelines. Outside a task it does nothing.
void set_name(std::string_view name);

/// Blocks the thread. Throws InterruptedError if the task is interrupted or `token` is stopped, and
/// std::logic_error on a worker, where `co_await cofuture::sleep_for(span)` is the way.
void sleep_for(detail::Duration auto span, const std::stop_token& token = {}) {
  detail::block_until(detail::deadline_after(span), token);
}

void sleep_until(detail::TimePoint auto time, const std::stop_token& token = {}) {
  detail::block_until(detail::deadline_at(time), token);
}

}  // namespace cofuture::this_task
