#include <algorithm>
#include <cofuture/task/detail/sync/feed.hpp>
#include <future>
#include <utility>

namespace cofuture::detail {

Feed::Feed(std::size_t capacity) {
  if (capacity == 0 || capacity > items_.max_size()) {
    throw_invalid_argument("a Broadcast's capacity is zero, negative or too large");
  }
  items_.resize(capacity);
}

// The oldest item ends up in `item`, and so is destroyed after the unlock.
bool Feed::add(SharedItem item) noexcept {
  const WakeBatch batch;
  const SpinGuard guard(lock_);
  if (closed_) {
    return false;
  }
  items_[added_++ % items_.size()].swap(item);
  waiters_.dismiss_all();
  return true;
}

SharedItem Feed::newest() const noexcept {
  const SpinGuard guard(lock_);
  return items_[(added_ - 1) % items_.size()];
}

void Feed::close() noexcept {
  const WakeBatch batch;
  const SpinGuard guard(lock_);
  closed_ = true;
  waiters_.dismiss_all();
}

FeedCursor::FeedCursor(std::shared_ptr<Feed> feed) noexcept : feed_(std::move(feed)) {
  const SpinGuard guard(feed_->lock_);
  next_ = feed_->added_;
}

FeedCursor::FeedCursor(const FeedCursor& other) noexcept : feed_(other.feed_) {
  const SpinGuard guard(feed_->lock_);
  next_ = other.next_;
  missed_ = other.missed_;
}

FeedCursor& FeedCursor::operator=(FeedCursor other) noexcept {
  feed_.swap(other.feed_);
  next_ = other.next_;
  missed_ = other.missed_;
  return *this;
}

std::uint64_t FeedCursor::missed() const noexcept {
  const SpinGuard guard(feed_->lock_);
  return missed_;
}

SharedItem FeedCursor::try_take() noexcept {
  const SpinGuard guard(feed_->lock_);
  const std::uint64_t unread = feed_->added_ - next_;
  if (unread == 0) {
    return nullptr;
  }
  const std::uint64_t lost = unread - std::min<std::uint64_t>(unread, feed_->items_.size());
  missed_ += lost;
  next_ += lost;
  return feed_->items_[next_++ % feed_->items_.size()];
}

SharedItem FeedCursor::take_after_wait() {
  SharedItem item = try_take();
  if (const SpinGuard guard(feed_->lock_); item || feed_->closed_) {
    return item;
  }
  throw_logic_error("two tasks use one reader at once; give each task a copy of it");
}

bool FeedCursor::is_ready() const noexcept {
  const SpinGuard guard(feed_->lock_);
  return next_ != feed_->added_ || feed_->closed_;
}

bool FeedCursor::join_unless_ready(SingleEntry& entry, Wait& wait) const noexcept {
  const SpinGuard guard(feed_->lock_);
  if (next_ != feed_->added_ || feed_->closed_) {
    return false;
  }
  entry.join(feed_->waiters_, &wait);
  return true;
}

void throw_watch_is_gone() { throw std::future_error(std::future_errc::broken_promise); }

}  // namespace cofuture::detail
