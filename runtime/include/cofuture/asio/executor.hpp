#pragma once

#include <cofuture/asio/detail/library.hpp>
#include <cofuture/runtime/runtime.hpp>
#include <concepts>
#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// The executor whose Asio handler this thread is running, or null.
inline constinit thread_local const Executor* running_asio_handler_of = nullptr;

/// One of Asio's function objects, as a job that deletes itself.
template <std::invocable F>
class AsioJob final : public Job, public CacheAllocated {
 public:
  AsioJob(Executor& executor, F function) : executor_(executor), function_(std::move(function)) {}

  void run() noexcept override {
    const std::unique_ptr<AsioJob> self(this);
    Context context;  // Lets the handler call spawn() and submit().
    context.home = &executor_;
    const EnterContext inside(&context);
    const Executor* outer = std::exchange(running_asio_handler_of, &executor_);
    try {
      std::move(function_)();
    } catch (...) {
      report_unobserved(std::current_exception(), "an Asio handler failed");
    }
    running_asio_handler_of = outer;
  }

 private:
  Executor& executor_;
  F function_;
};

}  // namespace detail

/// An Asio executor whose handlers run on a runtime's workers. It converts to `any_io_executor`.
///
/// Handlers run in parallel, as on an `io_context` with several threads, so an object that has two
/// operations at once needs `asio::make_strand`. A handler must not block, and what it throws goes
/// to the handler for unobserved failures. Asio's own timers and sockets are watched by one thread
/// of Asio's for the whole process. They do not keep a runtime from terminating, and from then on
/// their handlers are destroyed without being called.
///
/// ```cpp
/// #include <boost/asio/steady_timer.hpp>
/// #include <cofuture/asio.hpp>
///
/// boost::asio::steady_timer timer_on(cofuture::Runtime& runtime) {
///   return boost::asio::steady_timer(cofuture::AsioExecutor(runtime), 1s);
/// }
/// ```
class AsioExecutor {
  using Blocking = detail::net::execution::blocking_t;

 public:
  /// An executor for `runtime`. It may outlive the runtime, but no task may await its objects then.
  explicit AsioExecutor(Runtime& runtime) : AsioExecutor(static_cast<Executor*>(&runtime)) {}

  /// Returns an executor for the calling task's runtime. Outside a task it is a std::logic_error.
  static AsioExecutor current() {
    return AsioExecutor(&detail::home_executor("AsioExecutor::current"));
  }

  /// Runs `function`: inside this call if Asio allows that and another of its handlers is running
  /// here, and else as a job.
  template <std::invocable F>
  void execute(F&& function) const {
    const std::shared_ptr<Executor> target = target_.lock();
    if (!target) {
      return;
    }
    if (may_run_inline_ && detail::running_asio_handler_of == target.get()) {
      std::decay_t<F>(std::forward<F>(function))();
      return;
    }
    auto* job = new detail::AsioJob<std::decay_t<F>>(*target, std::forward<F>(function));
    if (!detail::ExecutorAccess::post_unless_terminated(*target, *job)) {
      delete job;
    }
  }

  /// The context that holds Asio's services. It is never destroyed, since its own thread may drop
  /// the last executor.
  static detail::net::execution_context& query(detail::net::execution::context_t /*property*/) {
    static auto* const context = new detail::net::execution_context;
    return *context;
  }

  /// Whether execute() may run a function inside the call.
  Blocking query(Blocking /*property*/) const noexcept {
    return may_run_inline_ ? Blocking(Blocking::possibly) : Blocking(Blocking::never);
  }

  /// Returns a copy whose execute() never runs a function inside the call.
  AsioExecutor require(Blocking::never_t /*property*/) const noexcept { return with_inline(false); }

  /// Returns a copy whose execute() may run a function inside the call.
  AsioExecutor require(Blocking::possibly_t /*property*/) const noexcept {
    return with_inline(true);
  }

  /// Whether both are for the same runtime, with the same properties.
  friend bool operator==(const AsioExecutor& left, const AsioExecutor& right) noexcept {
    return !left.target_.owner_before(right.target_) && !right.target_.owner_before(left.target_) &&
           left.may_run_inline_ == right.may_run_inline_;
  }

 private:
  explicit AsioExecutor(Executor* executor)
      : target_(detail::ExecutorAccess::lifetime(*executor)) {}

  AsioExecutor with_inline(bool allowed) const noexcept {
    AsioExecutor copy = *this;
    copy.may_run_inline_ = allowed;
    return copy;
  }

  std::weak_ptr<Executor> target_;
  bool may_run_inline_ = true;
};

}  // namespace cofuture
