#pragma once

#include <cofuture/task/detail/sync/channel_state.hpp>
#include <utility>

namespace cofuture::detail {

/// A counted reference to a channel. The last one closes the channel as it goes.
template <Item T>
class SenderReference {
 public:
  explicit SenderReference(ChannelState<T>* channel) noexcept : channel_(channel) {
    if (channel_ != nullptr) {
      const SpinGuard guard(channel_->lock);
      ++channel_->sender_count;
    }
  }
  SenderReference(const SenderReference& other) noexcept : SenderReference(other.channel_) {}
  SenderReference(SenderReference&& other) noexcept
      : channel_(std::exchange(other.channel_, nullptr)) {}
  SenderReference& operator=(SenderReference other) noexcept {
    std::swap(channel_, other.channel_);
    return *this;
  }

  // The unlock is the last access: a receiver that sees the close may destroy the channel.
  ~SenderReference() {
    if (channel_ != nullptr) {
      const WakeBatch batch;
      const SpinGuard guard(channel_->lock);
      if (--channel_->sender_count == 0) {
        channel_->close();
      }
    }
  }

  ChannelState<T>& channel() const {
    if (channel_ == nullptr) {
      throw_logic_error("this Channel::Sender is empty, or was moved from");
    }
    return *channel_;
  }

 private:
  ChannelState<T>* channel_;
};

}  // namespace cofuture::detail
