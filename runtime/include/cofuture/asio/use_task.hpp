#pragma once

#include <cofuture/asio/detail/operation.hpp>
#include <cofuture/asio/executor.hpp>
#include <cofuture/task/task.hpp>
#include <cofuture/task/this_task.hpp>
#include <concepts>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <system_error>
#include <tuple>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

struct UseTask {};

/// Whether the first argument of a handler says how its operation went.
template <class T>
concept AsioStatus = std::same_as<T, AsioErrorCode> || std::same_as<T, std::error_code> ||
                     std::same_as<T, std::exception_ptr>;

/// Returns nothing, the one value, or a tuple of them all.
template <std::move_constructible... Values>
auto packed(Values&... values) {
  if constexpr (sizeof...(Values) == 1) {
    return std::get<0>(std::forward_as_tuple(std::move(values)...));
  } else if constexpr (sizeof...(Values) > 1) {
    return std::tuple<Values...>(std::move(values)...);
  }
}

// Libraries have codes of their own for a cancelled operation, so an interrupt hides any code.
inline void throw_if_failed(const std::error_code& code) {
  if (code) {
    this_task::throw_if_interrupted();
    throw std::system_error(code);
  }
}

inline void throw_if_failed(const std::exception_ptr& error) {
  try {
    if (error) {
      std::rethrow_exception(error);
    }
  } catch (const AsioSystemError&) {
    this_task::throw_if_interrupted();
    throw;
  }
}

/// Throws the operation's failure, or returns the handler's other arguments.
template <std::move_constructible First, std::move_constructible... Rest>
auto asio_value(First& first, Rest&... rest) {
  if constexpr (AsioStatus<First>) {
    detail::throw_if_failed(first);
    return detail::packed(rest...);
  } else {
    return detail::packed(first, rest...);
  }
}

inline void asio_value() noexcept {}

template <std::move_constructible... Results>
using AsioValue = decltype(detail::asio_value(std::declval<Results&>()...));

/// An operation, with room for the arguments of its final handler.
template <std::move_constructible... Results>
struct AsioOperationOf final : AsioOperation {
  using AsioOperation::AsioOperation;

  std::optional<std::tuple<Results...>> results;
};

/// The final handler. Asio finds the executor and the cancellation slot through its members.
template <std::move_constructible... Results>
class TaskHandler {
 public:
  using executor_type = AsioStepExecutor;
  using cancellation_slot_type = net::cancellation_slot;

  TaskHandler(const std::shared_ptr<AsioOperationOf<Results...>>& operation,
              net::any_io_executor inner) noexcept
      : operation_(operation), executor_(operation, std::move(inner)) {}
  TaskHandler(TaskHandler&& other) noexcept
      : operation_(other.operation_),  // NOLINT(performance-move-constructor-init): see below.
        executor_(other.executor_),    // NOLINT(performance-move-constructor-init): see below.
        is_pending_(std::exchange(other.is_pending_, false)) {}
  ~TaskHandler() { finish(); }

  // Asio also asks these of a handler that it has moved from.
  executor_type get_executor() const noexcept { return executor_; }
  cancellation_slot_type get_cancellation_slot() const noexcept { return operation_->slot(); }

  void operator()(Results... results) {
    operation_->results.emplace(std::move(results)...);
    finish();
  }

 private:
  void finish() noexcept {
    if (std::exchange(is_pending_, false)) {
      operation_->finish();
    }
  }

  std::shared_ptr<AsioOperationOf<Results...>> operation_;
  AsioStepExecutor executor_;
  bool is_pending_ = true;
};

template <class T>
concept HasAsioExecutor = requires(T& object) {
  requires net::execution::is_executor<decltype(object.get_executor())>::value;
  net::any_io_executor(object.get_executor());
};

template <class P>
concept PointsToAsioObject =
    requires(P& pointer) { requires HasAsioExecutor<std::remove_reference_t<decltype(*pointer)>>; };

template <class P>
concept PointsToBeastState = requires(P& pointer) {
  requires HasAsioExecutor<std::remove_reference_t<decltype(pointer->stream())>>;
};

/// Returns the executor of the object that an operation belongs to. An initiation need not tell,
/// and Beast's in Boost 1.81 do not, but they take a pointer to their stream. Failing all that, it
/// is the executor of the task's runtime.
inline net::any_io_executor executor_among() {
  const Context* context = thread_state().context;
  if (context->home == nullptr) {
    return net::system_executor();
  }
  return AsioExecutor::current();
}

template <std::destructible First, std::destructible... Rest>
net::any_io_executor executor_among(First& first, Rest&... rest) {
  if constexpr (HasAsioExecutor<First>) {
    return first.get_executor();
  } else if constexpr (PointsToAsioObject<First>) {
    return (*first).get_executor();
  } else if constexpr (PointsToBeastState<First>) {
    return first->stream().get_executor();
  } else {
    return executor_among(rest...);
  }
}

/// `executor` is empty unless the user has bound one to the token.
template <std::move_constructible... Results, std::move_constructible Initiation,
          std::move_constructible... Args>
Task<AsioValue<Results...>> run_asio_operation(std::type_identity<void(Results...)> /*handler*/,
                                               net::any_io_executor executor, Initiation initiation,
                                               Args... args) {
  if (!executor) {
    executor = detail::executor_among(initiation, args...);
  }
  const auto operation = std::make_shared<AsioOperationOf<Results...>>(executor);
  // Whatever may hold the executor moves out of this frame and into the first step: rule 4.
  auto start = [&]() noexcept {
    try {
      TaskHandler<Results...> handler(operation, std::move(executor));
      const AsioStepExecutor steps = handler.get_executor();
      steps.execute([raw = operation.get(), pending = std::move(handler),
                     initiate = std::move(initiation), ... arguments = std::move(args)]() mutable {
        try {
          if (!raw->is_cancelling()) {
            std::invoke(std::move(initiate), std::move(pending), std::move(arguments)...);
          }
        } catch (...) {
          raw->failure = std::current_exception();
        }
      });
    } catch (const std::exception&) {
      // There is no memory. The handler has been destroyed, which ends the wait.
    }
  };
  {
    const auto cancel = [raw = operation.get()] { raw->cancel(); };
    const std::stop_callback on_interrupt(this_task::stop_token(), cancel);
    co_await AsioWait(*operation, start);
  }
  if (operation->failure) {
    std::rethrow_exception(std::exchange(operation->failure, nullptr));
  }
  if (!operation->results) {
    this_task::throw_if_interrupted();
    throw std::system_error(std::make_error_code(std::errc::operation_canceled),
                            "Asio destroyed an operation without completing it");
  }
  std::tuple<Results...> results = *std::exchange(operation->results, std::nullopt);
  co_return std::apply([](Results&... each) { return detail::asio_value(each...); }, results);
}

/// What Asio's async_result does for our token.
template <class... Results>
  requires(std::move_constructible<std::decay_t<Results>> && ...)
struct TaskResult {
  using return_type = Task<AsioValue<std::decay_t<Results>...>>;

  // Asio would put a bound executor in place of the one that orders an operation's steps. Here it
  // goes underneath that one.
  template <std::move_constructible Initiation, std::copy_constructible Token,
            std::move_constructible... Args>
  static return_type initiate(Initiation initiation, const Token& token, Args... args) {
    net::any_io_executor executor;
    if constexpr (!std::same_as<Token, UseTask>) {
      executor = token.get_executor();
    }
    return detail::run_asio_operation(std::type_identity<void(std::decay_t<Results>...)>(),
                                      std::move(executor), std::move(initiation),
                                      std::move(args)...);
  }
};

}  // namespace detail

/// The completion token that makes any Asio operation a Task, which starts when it is awaited.
///
/// The task yields the handler's arguments: nothing, one value or a tuple. A leading error code is
/// thrown as a std::system_error, and a leading std::exception_ptr is rethrown. The operation runs
/// on its object's executor, and the task resumes on its own.
///
/// An interrupt emits a terminal cancellation, and is thrown once the handler has run. An operation
/// that succeeds anyway delivers its result. One that cannot be cancelled runs to its end.
///
/// ```cpp
/// #include <boost/asio/steady_timer.hpp>
/// #include <cofuture/asio.hpp>
///
/// cofuture::Task<> wait_for(boost::asio::steady_timer& timer) {
///   co_await timer.async_wait(cofuture::use_task);
/// }
/// ```
inline constexpr detail::UseTask use_task{};

}  // namespace cofuture

/// @cond
namespace COFUTURE_ASIO_NAMESPACE {

template <std::destructible... Results>
class async_result<cofuture::detail::UseTask, void(Results...)>
    : public cofuture::detail::TaskResult<Results...> {};

template <std::copy_constructible Executor, std::destructible... Results>
class async_result<executor_binder<cofuture::detail::UseTask, Executor>, void(Results...)>
    : public cofuture::detail::TaskResult<Results...> {};

}  // namespace COFUTURE_ASIO_NAMESPACE
/// @endcond
