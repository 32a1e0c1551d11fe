#pragma once

#include <cofuture/task/detail/sync/feed.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

namespace cofuture {
namespace detail {

template <std::copy_constructible T>
std::optional<T> copy_of_item(const SharedItem& item) {
  if (!item) {
    return std::nullopt;
  }
  return std::optional<T>(std::in_place, *static_cast<const T*>(item.get()));
}

/// The awaiter of Broadcast::Reader::receive().
template <std::copy_constructible T>
class [[nodiscard("co_await it")]] BroadcastWait final
    : public Awaiter<BroadcastWait<T>, FeedWait> {
 public:
  using Awaiter<BroadcastWait, FeedWait>::Awaiter;

  std::optional<T> await_resume() const { return copy_of_item<T>(this->take()); }

 private:
  const char* describe() const noexcept override { return "an item from a broadcast"; }
};

}  // namespace detail

/// A queue from which every reader gets a copy of every item. A send never waits, so a reader that
/// falls too far behind loses the oldest items. Any thread may use a Broadcast.
///
/// ```cpp
/// cofuture::Task<> print_all(cofuture::Broadcast<std::string>::Reader news) {
///   while (const auto line = co_await news.receive()) {
///     std::cout << *line << '\n';
///   }
/// }
/// ```
template <std::copy_constructible T>
class Broadcast {
 public:
  /// One task's place in a Broadcast, which it may outlive. A copy goes on from the same item.
  ///
  /// ```cpp
  /// cofuture::Task<bool> has_kept_up(cofuture::Broadcast<int>::Reader& numbers) {
  ///   const std::optional<int> number = co_await numbers.receive();
  ///   co_return number && numbers.missed() == 0;
  /// }
  /// ```
  class Reader {
   public:
    /// `co_await receive()` yields the oldest item that this reader has not had and that is still
    /// kept, or nothing once the Broadcast is closed and there is none. It resumes on the waiter's
    /// executor. An interrupted wait takes no item.
    detail::BroadcastWait<T> receive() noexcept { return detail::BroadcastWait<T>(cursor_); }

    /// Receives without waiting. The result is empty if there is no item now.
    [[nodiscard]] std::optional<T> try_receive() {
      return detail::copy_of_item<T>(cursor_.try_take());
    }

    /// Returns how many items this reader's receives have skipped in all.
    std::uint64_t missed() const noexcept { return cursor_.missed(); }

   private:
    friend Broadcast;

    explicit Reader(const std::shared_ptr<detail::Feed>& feed) noexcept : cursor_(feed) {}

    detail::FeedCursor cursor_;
  };

  /// Keeps the latest `capacity` items. Zero is a std::invalid_argument.
  explicit Broadcast(std::size_t capacity) : feed_(std::make_shared<detail::Feed>(capacity)) {}
  Broadcast(const Broadcast&) = delete;
  Broadcast& operator=(const Broadcast&) = delete;

  /// Calls close().
  ~Broadcast() { close(); }

  /// Gives `item` to all the readers that there are now. Returns false if the Broadcast is closed.
  bool send(T item) { return feed_->add(std::make_shared<T>(std::move(item))); }

  /// Returns a reader for the items that are sent from now on.
  [[nodiscard]] Reader subscribe() const noexcept { return Reader(feed_); }

  /// Refuses all later sends. The readers can still receive what is kept.
  void close() noexcept { feed_->close(); }

 private:
  std::shared_ptr<detail::Feed> feed_;
};

}  // namespace cofuture
