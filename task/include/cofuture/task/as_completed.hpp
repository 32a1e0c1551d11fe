#pragma once

#include <cofuture/task/detail/future/callback.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/semaphore.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <exception>
#include <list>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

namespace cofuture {

/// Futures, handed out in the order in which they finish: Java's CompletionService. It only watches
/// them, so destroying it cancels nothing. Copies share their futures, and any thread may use them.
///
/// ```cpp
/// cofuture::Task<> print_as_they_come(std::vector<cofuture::FutureTask<int>> futures) {
///   auto results = cofuture::as_completed(std::move(futures));
///   while (const auto future = co_await results.next()) {
///     std::printf("%d\n", future->get());
///   }
/// }
/// ```
template <constraints::FutureValue T = void>
class CompletionQueue {
 public:
  /// A queue with no futures.
  CompletionQueue() = default;
  CompletionQueue(const CompletionQueue&) = default;
  CompletionQueue& operator=(const CompletionQueue&) = default;

  /// Adds a future, also while a next() waits. An empty handle is a std::future_error.
  void add(FutureTask<T> future) const {
    detail::FutureCore& core = detail::FutureAccess::core(future);
    // All that can fail comes first. From then on the list's node only changes lists.
    Futures node;
    node.push_back(std::move(future));
    auto* callback = new detail::Callback<MarkDone>({shared_, node.begin()});
    {
      const detail::SpinGuard guard(shared_->lock);
      shared_->pending.splice(shared_->pending.end(), node);
      ++shared_->unclaimed;
    }
    callback->subscribe(core, detail::Milestone::done);
  }

  /// `co_await next()` yields the next future that is done, whether it has a value, has failed or
  /// was cancelled. It yields nothing if every future that was added has gone to some call. It
  /// resumes on the caller's executor, and an interrupted wait takes no future.
  Task<std::optional<FutureTask<T>>> next() const { return take_next(shared_); }

 private:
  using Futures = std::list<FutureTask<T>>;

  struct Shared {
    Semaphore finished{0};  // Has a permit for each future in `done`.
    detail::SpinLock lock;  // Guards the members below.
    Futures pending;
    Futures done;
    std::size_t unclaimed = 0;  // The futures in both lists, less the calls of next() that wait.
  };

  // The pointer is weak, or a future that never runs and its queue would keep each other alive.
  struct MarkDone {
    void operator()(detail::FutureCore& /*future*/) const {
      if (const std::shared_ptr<Shared> queue = shared.lock()) {
        {
          const detail::SpinGuard guard(queue->lock);
          queue->done.splice(queue->done.end(), queue->pending, position);
        }
        queue->finished.release();
      }
    }

    std::weak_ptr<Shared> shared;
    typename Futures::iterator position;
  };

  static bool try_claim(Shared& queue) noexcept {
    const detail::SpinGuard guard(queue.lock);
    const bool is_left = queue.unclaimed > 0;
    queue.unclaimed -= is_left ? 1U : 0U;
    return is_left;
  }

  static void give_claim_back(Shared& queue) noexcept {
    const detail::SpinGuard guard(queue.lock);
    ++queue.unclaimed;
  }

  static Task<std::optional<FutureTask<T>>> take_next(std::shared_ptr<Shared> queue) {
    Task<> wait = detail::as_task(queue->finished.acquire());
    if (!try_claim(*queue)) {
      co_return std::nullopt;
    }
    detail::Slot<void> nothing;
    std::exception_ptr interrupt = co_await detail::catch_failure(wait, nothing);
    if (interrupt) {
      give_claim_back(*queue);
      co_await detail::FailWith(std::move(interrupt));
    }
    const detail::SpinGuard guard(queue->lock);
    FutureTask<T> future = std::move(queue->done.front());
    queue->done.pop_front();
    co_return future;
  }

  std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
};

/// Returns a CompletionQueue of `futures`. Those that are done already come first, in their order.
template <constraints::FutureValue T>
CompletionQueue<T> as_completed(std::vector<FutureTask<T>> futures) {
  const CompletionQueue<T> queue;
  for (FutureTask<T>& future : futures) {
    queue.add(std::move(future));
  }
  return queue;
}

}  // namespace cofuture
