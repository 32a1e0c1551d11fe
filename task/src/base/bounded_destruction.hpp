#pragma once

#include <concepts>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// Destroys objects that may own each other in a chain of any length, with a bounded stack. Each
/// thread needs its own instance. `Next` is a member that is free for use once an object is to be
/// destroyed.
///
/// The first links of a chain are destroyed inside their owners' destructors, as usual. A deeper
/// link is postponed until its owner's destructor has returned.
template <class T, T* T::* Next>
  requires std::is_class_v<T>
class BoundedDestruction {
 public:
  static constexpr unsigned usual_depth = 32;

  /// How many calls of destroy() are under way on this thread.
  unsigned depth() const noexcept { return depth_; }

  /// Calls `finish(object)`, now or before the outermost destroy() returns. With `stack_has_room`,
  /// the call is made at once even past the usual depth.
  template <std::invocable<T&> Finish>
  void destroy(T& object, Finish finish, bool stack_has_room = false) noexcept {
    if (depth_ >= usual_depth && !stack_has_room) {
      object.*Next = std::exchange(postponed_, &object);
      return;
    }
    ++depth_;
    finish(object);
    while (postponed_ != nullptr) {
      finish(*std::exchange(postponed_, postponed_->*Next));
    }
    --depth_;
  }

 private:
  unsigned depth_ = 0;
  T* postponed_ = nullptr;
};

}  // namespace cofuture::detail
