#pragma once

#include <cofuture/task/detail/sync/feed.hpp>
#include <concepts>
#include <memory>
#include <utility>

namespace cofuture {
namespace detail {

/// The awaiter of Watch::Reader::changed().
template <std::copy_constructible T>
class [[nodiscard("co_await it")]] WatchWait final : public Awaiter<WatchWait<T>, FeedWait> {
 public:
  using Awaiter<WatchWait, FeedWait>::Awaiter;

  T await_resume() const {
    const SharedItem item = this->take();
    if (!item) {
      throw_watch_is_gone();
    }
    return *static_cast<const T*>(item.get());
  }

 private:
  const char* describe() const noexcept override { return "a change of a watch"; }
};

}  // namespace detail

/// A value that tasks can wait to change, such as a service's settings. A slow reader skips to the
/// latest value. Any thread may use a Watch. Each read makes a copy, so keep a large value in a
/// `std::shared_ptr<const T>`.
///
/// ```cpp
/// cofuture::Task<> follow(cofuture::Watch<int>::Reader level) {
///   for (int now = level.get();; now = co_await level.changed()) {
///     std::printf("the level is %d\n", now);
///   }
/// }
/// ```
template <std::copy_constructible T>
class Watch {
 public:
  /// One task's view of a Watch, which it may outlive. A copy goes on from the same value.
  ///
  /// ```cpp
  /// cofuture::Task<> until_true(cofuture::Watch<bool>::Reader flag) {
  ///   for (bool holds = flag.get(); !holds;) {
  ///     holds = co_await flag.changed();
  ///   }
  /// }
  /// ```
  class Reader {
   public:
    /// Returns the latest value. That does not count as seeing it, for changed().
    T get() const { return newest_of(cursor_.feed()); }

    /// `co_await changed()` waits for a set() that came after subscribe() and after the last
    /// changed(), and yields the latest value. If the Watch is destroyed instead, it throws a
    /// std::future_error with `broken_promise`. It resumes on the waiter's executor, and an
    /// interrupted wait misses no change.
    detail::WatchWait<T> changed() noexcept { return detail::WatchWait<T>(cursor_); }

   private:
    friend Watch;

    explicit Reader(const std::shared_ptr<detail::Feed>& feed) noexcept : cursor_(feed) {}

    detail::FeedCursor cursor_;
  };

  /// Makes a Watch that holds `initial`.
  explicit Watch(T initial) { set(std::move(initial)); }
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch() { feed_->close(); }

  /// Replaces the value and wakes the readers, even if the new value is equal to the old.
  void set(T value) { feed_->add(std::make_shared<T>(std::move(value))); }

  /// Returns the latest value.
  T get() const { return newest_of(*feed_); }

  /// Returns a reader that has seen the present value.
  [[nodiscard]] Reader subscribe() const noexcept { return Reader(feed_); }

 private:
  static T newest_of(const detail::Feed& feed) {
    return *static_cast<const T*>(feed.newest().get());
  }

  std::shared_ptr<detail::Feed> feed_ = std::make_shared<detail::Feed>(std::size_t{1});
};

}  // namespace cofuture
