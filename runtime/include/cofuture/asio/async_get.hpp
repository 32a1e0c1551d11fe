#pragma once

#include <cofuture/asio/detail/completion.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <concepts>
#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

template <FutureValue T>
using GetSignature = std::conditional_t<std::is_void_v<T>, void(std::exception_ptr),
                                        void(std::exception_ptr, NonVoid<T>)>;

/// Waits for `future` on behalf of an Asio handler. It runs on whichever thread ends the wait.
template <FutureValue T, std::move_constructible Handler>
Task<> get_for_handler(FutureTask<T> future, std::unique_ptr<AsioCompletion<Handler>> completion) {
  const InterruptOnStop relay(completion->cancelled(), thread_state().context->scope);
  std::exception_ptr error;
  std::optional<NonVoid<T>> value;
  try {
    if constexpr (std::is_void_v<T>) {
      co_await future;
    } else {
      value.emplace(co_await std::move(future));
    }
  } catch (const InterruptedError&) {
    error = std::make_exception_ptr(AsioSystemError(AsioErrorCode(net::error::operation_aborted)));
  } catch (...) {
    error = std::current_exception();
  }
  future = {};
  auto call = [error = std::move(error), value = std::move(value)](Handler&& handler) mutable {
    if constexpr (std::is_void_v<T>) {
      static_cast<void>(value);
      std::move(handler)(std::move(error));
    } else {
      std::move(handler)(std::move(error), value ? std::move(*value) : T());
    }
  };
  completion->complete(std::move(call));
}

}  // namespace detail

/// Waits for `future` as an Asio operation, with any completion token. The handler's arguments are
/// a std::exception_ptr and, unless `T` is void, the value. A handler that has no executor of its
/// own runs on Asio's `system_executor`.
///
/// A cancellation from Asio's side withdraws only this waiter, with `operation_aborted`. An empty
/// handle is a std::future_error.
///
/// ```cpp
/// #include <boost/asio/use_awaitable.hpp>
/// #include <cofuture/asio.hpp>
///
/// boost::asio::awaitable<int> twice(cofuture::FutureTask<int> number) {
///   co_return 2 * co_await cofuture::async_get(number, boost::asio::use_awaitable);
/// }
/// ```
template <constraints::FutureValue T, class Token>
  requires std::default_initializable<detail::NonVoid<T>>
auto async_get(FutureTask<T> future, Token&& token) {
  if (!future.valid()) {
    detail::throw_no_state();
  }
  const auto initiate = []<std::move_constructible Handler>(Handler handler,
                                                            FutureTask<T> awaited) {
    auto completion = std::make_unique<detail::AsioCompletion<Handler>>(
        std::move(handler), detail::net::system_executor());
    detail::inline_executor().spawn(
        detail::get_for_handler(std::move(awaited), std::move(completion)));
  };
  return detail::net::async_initiate<Token, detail::GetSignature<T>>(initiate, token,
                                                                     std::move(future));
}

}  // namespace cofuture
