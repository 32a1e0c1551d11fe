/// @file
/// Lets a Task, and every combinator, await an `asio::awaitable` or an `asio::deferred` operation.
/// The rules are those of cofuture::use_task. An awaitable runs on a strand of the task's runtime.
#pragma once

#include <cofuture/asio/use_task.hpp>
#include <cofuture/task/task.hpp>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

template <class T>
concept AsioDeferred = net::is_deferred<std::remove_cvref_t<T>>::value;

// PromiseBase::await_transform() finds these three through its Frame.

template <AsioDeferred Operation>
auto awaiter_in(Operation&& operation, Frame& parent) {
  return awaiter_in(std::forward<Operation>(operation)(use_task), parent);
}

template <FutureValue T>
TaskAwaiter<T> awaiter_in(net::awaitable<T>& coroutine, Frame& parent) {
  if (!coroutine.valid()) {
    throw_logic_error("this asio::awaitable is empty: it was moved from, or has run already");
  }
  const net::any_io_executor strand = net::make_strand(detail::executor_among());
  return awaiter_in(net::co_spawn(strand, std::move(coroutine), use_task), parent);
}

template <FutureValue T>
TaskAwaiter<T> awaiter_in(net::awaitable<T>&& coroutine, Frame& parent) {
  return detail::awaiter_in(coroutine, parent);
}

}  // namespace cofuture::detail

/// @cond
namespace COFUTURE_ASIO_NAMESPACE {

// This makes a deferred operation Awaitable. Asio's own coroutines transform it before they get
// here.
template <cofuture::detail::AsioDeferred Operation>
auto operator co_await(Operation&& operation) {
  return std::forward<Operation>(operation)(cofuture::use_task).operator co_await();
}

}  // namespace COFUTURE_ASIO_NAMESPACE
/// @endcond
