#pragma once

#include <chrono>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/promise.hpp>
#include <concepts>
#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace constraints {

/// A std::future or a std::shared_future. The concept spares this header the cost of `<future>`.
template <class F>
concept StandardFuture = requires(std::remove_cvref_t<F>& future) {
  future.get();
  future.valid();
  decltype(future.wait_for(std::chrono::seconds(0)))::deferred;
};

}  // namespace constraints

namespace detail {

/// Something that can only be asked whether it is ready, and cannot say so by itself.
class Polled {
 public:
  virtual ~Polled() = default;

  /// Returns true if it was ready, and has passed its outcome on.
  virtual bool try_deliver() noexcept = 0;
};

/// Hands `source` to the one thread that polls all such sources, until it has delivered.
void poll_until_ready(std::unique_ptr<Polled> source);

template <constraints::StandardFuture F>
class PolledFuture final : public Polled {
 public:
  using Value = std::remove_cvref_t<decltype(std::declval<F&>().get())>;
  using Status = decltype(std::declval<F&>().wait_for(std::chrono::seconds(0)));

  explicit PolledFuture(F future) : future_(std::move(future)) {}

  Status status() const { return future_.wait_for(std::chrono::seconds(0)); }
  FutureTask<Value> result() const { return promise_.future(); }

  bool try_deliver() noexcept override {
    if (status() == Status::timeout) {
      return false;
    }
    std::exception_ptr error;
    try {
      if constexpr (std::is_void_v<Value>) {
        future_.get();
        promise_.set_value();
      } else {
        promise_.set_value(future_.get());
      }
    } catch (...) {
      error = std::current_exception();
    }
    if (error) {
      promise_.set_exception(std::move(error));
    }
    return true;
  }

 private:
  F future_;
  Promise<Value> promise_;
};

}  // namespace detail

/// Returns a FutureTask with the outcome of a std::future or a std::shared_future. A future that is
/// not valid is a std::future_error.
///
/// A standard future cannot tell anyone that it is ready, so one thread polls them all. It is late
/// by about an eighth of the wait, and by at most 5 ms. A cancel ends only the FutureTask: the
/// standard future is kept until it is ready, since its destructor may block. A deferred function
/// runs on the calling task's pool, or else inside this call.
///
/// ```cpp
/// cofuture::Task<int> await_legacy(std::future<int> legacy) {
///   co_return co_await cofuture::timeout(1s, cofuture::from_future(std::move(legacy)));
/// }
/// ```
template <constraints::StandardFuture F>
auto from_future(F&& future) {
  using Source = detail::PolledFuture<std::remove_cvref_t<F>>;
  constexpr bool can_take = std::constructible_from<std::remove_cvref_t<F>, F>;
  static_assert(can_take, "from_future() consumes a std::future: write std::move(future)");
  FutureTask<typename Source::Value> result;
  if constexpr (can_take) {
    if (!future.valid()) {
      detail::throw_no_state();
    }
    auto source = std::make_unique<Source>(std::forward<F>(future));
    result = source->result();
    const detail::Context* task = detail::thread_state().context;
    if (source->status() == Source::Status::deferred && task != nullptr && task->home != nullptr) {
      task->home->submit([deferred = std::move(source)] { deferred->try_deliver(); });
    } else if (!source->try_deliver()) {
      detail::poll_until_ready(std::move(source));
    }
  }
  return result;
}

}  // namespace cofuture
