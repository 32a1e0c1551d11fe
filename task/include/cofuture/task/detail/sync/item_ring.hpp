#pragma once

#include <concepts>
#include <cstddef>
#include <memory>
#include <utility>

namespace cofuture::detail {

/// A ring buffer that grows only when it is told to, with no lock. A move that throws leaves the
/// buffer as it was.
template <std::move_constructible T>
class ItemRing {
 public:
  explicit ItemRing(std::size_t capacity)
      : items_(capacity != 0 ? std::allocator<T>().allocate(capacity) : nullptr),
        capacity_(capacity) {}
  ItemRing(const ItemRing&) = delete;
  ItemRing& operator=(const ItemRing&) = delete;

  ~ItemRing() {
    while (!empty()) {
      pop();
    }
    if (items_ != nullptr) {
      std::allocator<T>().deallocate(items_, capacity_);
    }
  }

  bool empty() const noexcept { return size_ == 0; }
  bool full() const noexcept { return size_ == capacity_; }
  std::size_t size() const noexcept { return size_; }
  std::size_t capacity() const noexcept { return capacity_; }

  T& front() noexcept { return items_[front_]; }

  void push(T&& item) {
    std::construct_at(items_ + wrap(front_ + size_), std::move(item));
    ++size_;
  }

  void pop() noexcept {
    std::destroy_at(items_ + front_);
    front_ = wrap(front_ + 1);
    --size_;
  }

  /// Moves the items to memory for `capacity` items, which is at least size().
  void resize(std::size_t capacity) {
    ItemRing other(capacity);
    for (std::size_t index = 0; index < size_; ++index) {
      std::construct_at(other.items_ + index, std::move_if_noexcept(items_[wrap(front_ + index)]));
      ++other.size_;
    }
    std::swap(items_, other.items_);
    std::swap(capacity_, other.capacity_);
    std::swap(front_, other.front_);
  }

 private:
  std::size_t wrap(std::size_t index) const noexcept {
    return index < capacity_ ? index : index - capacity_;
  }

  T* items_;
  std::size_t capacity_;
  std::size_t front_ = 0;
  std::size_t size_ = 0;
};

}  // namespace cofuture::detail
