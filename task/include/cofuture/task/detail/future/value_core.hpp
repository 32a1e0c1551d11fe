// A future's value, and the rules for reading it.
#pragma once

#include <cofuture/task/constraints.hpp>
#include <cofuture/task/detail/coro/slot.hpp>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cofuture/task/errors.hpp>
#include <optional>
#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>

namespace cofuture::detail {

// Whether a `T` can really be copied. A container claims to be copyable whatever it holds, so these
// specialisations look inside.
template <class T>
inline constexpr bool is_copyable = std::is_copy_constructible_v<T>;
template <class T>
  requires requires { typename T::allocator_type; } &&
               (!std::is_same_v<std::remove_cv_t<typename T::value_type>, T>)
inline constexpr bool is_copyable<T> =
    std::is_copy_constructible_v<T> && is_copyable<std::remove_cv_t<typename T::value_type>>;
template <class A, class B>
inline constexpr bool is_copyable<std::pair<A, B>> = is_copyable<A> && is_copyable<B>;
template <class... Ts>
inline constexpr bool is_copyable<std::tuple<Ts...>> =
    std::conjunction_v<std::bool_constant<is_copyable<Ts>>...>;
template <class... Ts>
inline constexpr bool is_copyable<std::variant<Ts...>> = is_copyable<std::tuple<Ts...>>;
template <class T>
inline constexpr bool is_copyable<std::optional<T>> = is_copyable<T>;

[[noreturn]] void throw_value_taken();

/// Drops the only reference to a future. The future's value, failure or body may own another
/// future, and so on without limit. So past a small depth, the drop waits until the stack has
/// unwound.
void drop_last_handle(FutureCore& core) noexcept;

/// A FutureCore with storage for a value of type `T`.
template <FutureValue T>
class ValueCore : public FutureCore {
 public:
  using Reference = std::conditional_t<std::is_void_v<T>, void, const NonVoid<T>&>;

  /// As drop_handle(), for a user's handle. Such handles can form long chains of futures.
  void drop_user_handle() noexcept {
    const FutureStatus now = status();
    const bool owns_nothing =
        std::is_trivially_destructible_v<NonVoid<T>> && now.state() == State::normal;
    if (!owns_nothing && now.has_one_handle_and_no_other_ref()) {
      drop_last_handle(*this);
    } else {
      drop_handle();
    }
  }

  /// Whether check_value() would return at once.
  bool has_value() const noexcept { return status().has_value(); }

  /// Returns a reference to the value, or throws as check_value() does.
  Reference read() {
    check_value();
    return read_checked();
  }

  /// Returns the value: moved if nobody else can read it or it cannot be copied, and else copied.
  T take() {
    check_value();
    return take_checked();
  }

  /// Moves the value out, even if there are other handles.
  T move_out() {
    check_value();
    return move_out_checked();
  }

  // These two are read() and take() for a caller that knows that there is a value.
  Reference read_checked() noexcept { return slot_.get(); }

  // Moving is safe if the caller has the only handle, and no then() is going to read the value.
  T take_checked() {
    if constexpr (std::is_void_v<T>) {
      return;
    } else if constexpr (!is_copyable<T>) {
      return move_out_checked();
    } else if constexpr (std::is_trivially_copyable_v<T>) {
      return read_checked();
    } else {
      const FutureStatus now = status();
      if (now.handles() == 1 && !now.is_continued()) {
        return move_out_checked();
      }
      return read_checked();
    }
  }

 protected:
  using FutureCore::FutureCore;

  [[no_unique_address]] Slot<T> slot_;

 private:
  T move_out_checked() {
    if (!try_mark_value_taken()) {
      throw_value_taken();
    }
    return slot_.take();
  }

  void destroy_value() noexcept final { slot_.clear(); }
};

}  // namespace cofuture::detail
