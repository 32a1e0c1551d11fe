// Feed: the latest items of a Broadcast or a Watch, which any number of readers follow. A Watch is
// a feed that keeps one item.
//
// Items are numbered, and each reader has the number that it wants next. A wait takes nothing: the
// reader takes its item when it has resumed, so an interrupt cannot lose one. Items are shared and
// never changed, so they are copied and destroyed outside the lock.
#pragma once

#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/sync/wait_queue.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace cofuture::detail {

using SharedItem = std::shared_ptr<const void>;

class Feed {
 public:
  /// A capacity of zero is a std::invalid_argument.
  explicit Feed(std::size_t capacity);
  ~Feed() { waiters_.require_no_waiters("a reader was destroyed while a task waited on it"); }

  /// Adds an item in place of the oldest, and wakes every waiter. Returns false if it is closed.
  bool add(SharedItem item) noexcept;

  /// Returns the newest item. There must be one.
  SharedItem newest() const noexcept;

  void close() noexcept;

 private:
  friend class FeedCursor;

  mutable SpinLock lock_;          // Guards the members below, and those of each FeedCursor.
  std::vector<SharedItem> items_;  // An item's index is its number, modulo the size.
  std::uint64_t added_ = 0;
  bool closed_ = false;
  WaitQueue waiters_{lock_};
};

/// One reader's place in a feed. It keeps the feed alive, also after it has been moved from.
class FeedCursor {
 public:
  /// Starts behind the newest item.
  explicit FeedCursor(std::shared_ptr<Feed> feed) noexcept;
  FeedCursor(const FeedCursor& other) noexcept;
  FeedCursor& operator=(FeedCursor other) noexcept;

  Feed& feed() const noexcept { return *feed_; }
  std::uint64_t missed() const noexcept;

  /// Takes the oldest unread item that the feed still has, or returns null.
  SharedItem try_take() noexcept;

  /// As try_take(), after a wait. Null then means that the feed is closed.
  SharedItem take_after_wait();

  /// Whether there is an unread item, or the feed is closed.
  bool is_ready() const noexcept;

  /// Joins the waiters and returns true, unless is_ready().
  bool join_unless_ready(SingleEntry& entry, Wait& wait) const noexcept;

 private:
  std::shared_ptr<Feed> feed_;
  std::uint64_t next_;
  std::uint64_t missed_ = 0;
};

/// The wait until a cursor is ready. Each awaiter that derives from it says what the co_await
/// yields.
class FeedWait : public Wait {
 public:
  explicit FeedWait(FeedCursor& cursor) noexcept : cursor_(cursor) {}
  FeedWait(FeedWait&&) noexcept = default;

  bool try_finish() const noexcept { return cursor_.is_ready(); }

 protected:
  ~FeedWait() = default;

  SharedItem take() const {
    throw_if_interrupted();
    return cursor_.take_after_wait();
  }

 private:
  bool subscribe() noexcept final { return cursor_.join_unless_ready(entry_, *this); }
  bool withdraw() noexcept final { return entry_.withdraw(); }

  FeedCursor& cursor_;
  SingleEntry entry_;
};

[[noreturn]] void throw_watch_is_gone();

}  // namespace cofuture::detail
