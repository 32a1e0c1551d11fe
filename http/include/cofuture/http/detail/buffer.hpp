#pragma once

#include <cofuture/io/buffer.hpp>
#include <cstddef>
#include <cstring>
#include <string_view>
#include <utility>

namespace cofuture::http::detail {

/// A queue of bytes, added at the back and taken from the front. Up to 1 KiB, its memory comes from
/// the cache of coroutine frames, so that a small request never calls malloc.
class Buffer {
 public:
  Buffer() = default;
  Buffer(const Buffer& other) { append(other.text()); }
  Buffer(Buffer&& other) noexcept { swap(other); }
  Buffer& operator=(Buffer other) noexcept {
    swap(other);
    return *this;
  }
  ~Buffer() { release(); }

  std::string_view text() const noexcept { return {memory_ + begin_, size()}; }
  char* data() noexcept { return memory_ + begin_; }
  std::size_t size() const noexcept { return end_ - begin_; }
  bool empty() const noexcept { return begin_ == end_; }
  std::size_t capacity() const noexcept { return capacity_; }

  /// Returns the free memory behind the bytes, which is at least `size` long. This may move them.
  MutableBuffer room(std::size_t size) {
    if (capacity_ - end_ < size) {
      make_room(size);
    }
    return {memory_ + end_, capacity_ - end_};
  }

  /// Adds the first `count` bytes of room() to the queue.
  void commit(std::size_t count) noexcept { end_ += count; }

  /// Adds all the parts, or none if this throws. They must not lie in this buffer.
  template <std::convertible_to<std::string_view>... Parts>
  void append(const Parts&... parts) {
    room((std::string_view(parts).size() + ...));
    (append_in_room(parts), ...);
  }

  /// Takes bytes from the front. They stay where they are until the next room() or append().
  void consume(std::size_t count) noexcept {
    begin_ += count;
    if (empty()) {
      begin_ = end_ = 0;
    }
  }

  /// Takes bytes from the back.
  void drop_last(std::size_t count) noexcept { end_ -= count; }

  /// Empties the queue and frees its memory.
  void release() noexcept {
    if (memory_ != nullptr) {
      free_memory();
    }
  }

 private:
  void swap(Buffer& other) noexcept {
    std::swap(memory_, other.memory_);
    std::swap(begin_, other.begin_);
    std::swap(end_, other.end_);
    std::swap(capacity_, other.capacity_);
  }

  void append_in_room(std::string_view part) noexcept {
    if (!part.empty()) {
      std::memcpy(memory_ + end_, part.data(), part.size());
      end_ += part.size();
    }
  }

  void make_room(std::size_t size);
  void free_memory() noexcept;

  char* memory_ = nullptr;
  std::size_t begin_ = 0;
  std::size_t end_ = 0;
  std::size_t capacity_ = 0;
};

}  // namespace cofuture::http::detail
