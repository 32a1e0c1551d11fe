// What ThreadPool::invoke_all() and invoke_any() are made of.
//
// A batch is driven by its members' callbacks, not by a task of its own: a cancel or a first
// success must reach the other members even when they occupy every thread.
#pragma once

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

template <class R>
concept CallableRange = std::ranges::input_range<R> && Body<std::ranges::range_value_t<R>> &&
                        !TaskFactory<std::ranges::range_value_t<R>>;

template <CallableRange R>
using MemberValue = BodyResult<std::ranges::range_value_t<R>>;

/// The future of a whole batch. It counts as running from the start, until end().
template <FutureValue T>
class BatchCore final : public ValueCore<T> {
 public:
  BatchCore() noexcept
      : ValueCore<T>(FutureState::handle | FutureState::hold | FutureState::submitted |
                     FutureState::running) {}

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

/// The part of a batch that knows its types.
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

template <BatchGoal Goal, FutureValue T>
class MembersOf final : public BatchMembers {
 public:
  using Value = std::conditional_t<Goal == BatchGoal::all_done, std::vector<FutureTask<T>>, T>;

  /// Moves the callables out of a container that is an rvalue, and else copies them.
  template <CallableRange R>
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

/// Submits the members, and ends `result`, a BatchCore, once all their bodies are gone.
void run_batch(Executor& executor, BatchGoal goal, std::unique_ptr<BatchMembers> members,
               FutureCore& result) noexcept;

template <BatchGoal Goal, CallableRange R>
auto start_batch(Executor& executor, R&& callables) {
  using Members = MembersOf<Goal, MemberValue<R>>;
  using Value = typename Members::Value;
  auto members = std::make_unique<Members>(std::forward<R>(callables));
  if (Goal == BatchGoal::first_success && members->size() == 0) {
    throw_invalid_argument("invoke_any() needs at least one callable");
  }
  auto future = FutureAccess::adopt<Value>(*new BatchCore<Value>);
  run_batch(executor, Goal, std::move(members), FutureAccess::core(future));
  return future;
}

}  // namespace cofuture::detail
