#pragma once

#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// The links by which a `T` is in one List. They are a member of `T`.
template <class T>
  requires std::is_class_v<T>
struct ListLinks {
  T* next = nullptr;
  T* previous = nullptr;

  bool linked() const noexcept { return next != nullptr; }
};

/// An intrusive doubly linked list that takes one word: the items form a ring, and the list points
/// at the front item. The list owns nothing and has no lock.
template <class T, ListLinks<T> T::* Links>
  requires std::is_class_v<T>
class List {
 public:
  constexpr List() = default;
  List(List&& other) noexcept : front_(std::exchange(other.front_, nullptr)) {}
  List& operator=(List&&) = delete;

  bool empty() const noexcept { return front_ == nullptr; }
  T* front() const noexcept { return front_; }

  /// The item behind `item`, or null at the end.
  T* after(const T& item) const noexcept {
    T* next = (item.*Links).next;
    return next == front_ ? nullptr : next;
  }

  void push_back(T& item) noexcept {
    if (front_ == nullptr) {
      item.*Links = {&item, &item};
      front_ = &item;
      return;
    }
    T* back = (front_->*Links).previous;
    item.*Links = {front_, back};
    (back->*Links).next = &item;
    (front_->*Links).previous = &item;
  }

  void push_front(T& item) noexcept {
    push_back(item);
    front_ = &item;
  }

  void remove(T& item) noexcept {
    const auto [next, previous] = std::exchange(item.*Links, {});
    if (next == &item) {
      front_ = nullptr;
      return;
    }
    (next->*Links).previous = previous;
    (previous->*Links).next = next;
    if (front_ == &item) {
      front_ = next;
    }
  }

  T* pop_front() noexcept {
    T* item = front_;
    if (item != nullptr) {
      remove(*item);
    }
    return item;
  }

 private:
  T* front_ = nullptr;
};

}  // namespace cofuture::detail
