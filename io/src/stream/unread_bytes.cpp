#include <algorithm>
#include <cofuture/io/detail/stream/unread_bytes.hpp>
#include <iterator>

namespace cofuture::detail {

void UnreadBytes::put(ConstBuffer bytes) {
  reversed_.insert(reversed_.end(), std::reverse_iterator(bytes.end()),
                   std::reverse_iterator(bytes.begin()));
}

std::size_t UnreadBytes::peek(MutableBuffer buffer) const noexcept {
  const std::size_t count = std::min(buffer.size(), reversed_.size());
  std::copy_n(reversed_.rbegin(), count, buffer.begin());
  return count;
}

std::size_t UnreadBytes::take(MutableBuffer buffer) noexcept {
  const std::size_t count = peek(buffer);
  reversed_.resize(reversed_.size() - count);
  if (reversed_.empty()) {
    reversed_ = std::vector<std::byte>();  // Frees the memory.
  }
  return count;
}

}  // namespace cofuture::detail
