// The templates behind invoke_all() and invoke_any(). A "batch" is one such call, and
// its "members" are the tasks of its callables.
//
// The members' callbacks run a batch, and it has no task of its own. So a cancel or a first success
// reaches the other members even when they occupy every thread.
#pragma once

#include <cofuture/runtime/constraints.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <concepts>
#include <cstddef>
#include <exception>
#include <memory>
#include <ranges>
#include <type_traits>
#include <utility>
#include <vector>

namespace cofuture::detail {

class PoolExecutor;

template <constraints::CallableRange R>
using MemberValue = BodyResult<std::ranges::range_value_t<R>>;

/// The future of a whole batch. It counts as running from the start, until end().
template <FutureValue T>
class BatchCore final : public ValueCore<T> {
 public:
  BatchCore() noexcept : ValueCore<T>(Origin::invoke_batch) {}

  template <std::invocable F>
  void end(std::exception_ptr error, F make_value) noexcept {
    try {
      if (!error && this->state() == State::pending) {
        this->slot_.fill(make_value);
      }
    } catch (...) {
      error = std::current_exception();
    }
    this->finish(std::move(error));
  }
};

/// The members of a batch, with their type erased.
class BatchMembers {
 public:
  BatchMembers() = default;
  BatchMembers(const BatchMembers&) = delete;
  BatchMembers& operator=(const BatchMembers&) = delete;
  virtual ~BatchMembers() = default;

  virtual std::size_t size() const noexcept = 0;
  virtual FutureCore& at(std::size_t index) const = 0;

  /// Calls BatchCore::end(). `winner` is the member that succeeded first, if that was the goal.
  virtual void deliver(FutureCore& result, std::size_t winner,
                       std::exception_ptr error) noexcept = 0;
};

enum class BatchGoal : bool { all_done, first_success };

/// The members of a batch whose callables return `T`.
template <BatchGoal Goal, FutureValue T>
class MembersOf final : public BatchMembers {
 public:
  using Value = std::conditional_t<Goal == BatchGoal::all_done, std::vector<FutureTask<T>>, T>;

  /// Makes a task of each callable. It moves them out of an rvalue container, and otherwise copies.
  template <constraints::CallableRange R>
  explicit MembersOf(R&& callables) {
    for (auto&& callable : callables) {
      if constexpr (std::is_reference_v<R> || std::ranges::view<std::remove_cv_t<R>>) {
        tasks_.emplace_back(std::forward<decltype(callable)>(callable));
      } else {
        tasks_.emplace_back(std::move(callable));  // NOLINT(bugprone-move-forwarding-reference)
      }
    }
  }

  std::size_t size() const noexcept override { return tasks_.size(); }
  ValueCore<T>& at(std::size_t index) const override { return FutureAccess::core(tasks_[index]); }

  void deliver(FutureCore& result, std::size_t winner, std::exception_ptr error) noexcept override {
    static_cast<BatchCore<Value>&>(result).end(std::move(error), [&]() -> Value {
      if constexpr (Goal == BatchGoal::all_done) {
        return tasks_;
      } else {
        return at(winner).take();
      }
    });
  }

 private:
  std::vector<FutureTask<T>> tasks_;
};

/// Where a batch runs.
struct BatchTarget {
  Executor& executor;  // Takes the members.
  PoolExecutor& pool;  // Says whether shutdown_now() has been called.
  bool has_virtual_time = false;
};

/// Submits the members, and ends `result`, a BatchCore, once all their bodies are gone. Those that
/// are not done after `limit` are cancelled.
void run_batch(const BatchTarget& target, BatchGoal goal, Nanoseconds limit,
               std::unique_ptr<BatchMembers> members, FutureCore& result) noexcept;

/// What invoke_all() and invoke_any() return for the range `R`.
template <constraints::CallableRange R>
using AllResults = WarnIfTemporary<FutureTask<std::vector<FutureTask<MemberValue<R>>>>, R>;
template <constraints::CallableRange R>
using AnyResult = WarnIfTemporary<FutureTask<MemberValue<R>>, R>;

template <BatchGoal Goal, constraints::CallableRange R>
auto start_batch(const BatchTarget& target, R&& callables, Nanoseconds limit = Nanoseconds::max()) {
  using Members = MembersOf<Goal, MemberValue<R>>;
  using Value = typename Members::Value;
  auto members = std::make_unique<Members>(std::forward<R>(callables));
  if (Goal == BatchGoal::first_success && members->size() == 0) {
    throw_invalid_argument("invoke_any() needs at least one callable");
  }
  auto future = FutureAccess::adopt<Value>(*new BatchCore<Value>);
  run_batch(target, Goal, limit, std::move(members), FutureAccess::core(future));
  return future;
}

}  // namespace cofuture::detail
