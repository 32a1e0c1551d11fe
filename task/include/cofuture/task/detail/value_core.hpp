// A future's value, and the rules for reading it.
#pragma once

#include <cofuture/task/detail/future_core.hpp>
#include <cofuture/task/detail/slot.hpp>
#include <cofuture/task/errors.hpp>
#include <optional>
#include <tuple>
#include <type_traits>
#include <utility>
#include <variant>

namespace cofuture::detail {

template <class T>
concept FutureValue = std::is_void_v<T> || (std::is_object_v<T> && !std::is_array_v<T>);

// A container claims to be copyable whatever it holds, so look inside.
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

template <FutureValue T>
class ValueCore : public FutureCore {
 public:
  using Reference = std::conditional_t<std::is_void_v<T>, void, const NonVoid<T>&>;

  Reference read() {
    check_value();
    return slot_.get();
  }

  /// Moves the value if nobody else can read it or it cannot be copied; else copies it.
  T take() {
    if constexpr (std::is_void_v<T>) {
      check_value();
    } else if constexpr (!is_copyable<T>) {
      return move_out();
    } else if constexpr (std::is_trivially_copyable_v<T>) {
      return read();
    } else {
      const auto now = word().load();
      if (now.handles() == 1 && !now.has(FutureState::pinned)) {
        return move_out();
      }
      return read();
    }
  }

  T move_out() {
    check_value();
    if (word().set(FutureState::taken).has(FutureState::taken)) {
      throw_value_taken();
    }
    return slot_.take();
  }

 protected:
  using FutureCore::FutureCore;

  [[no_unique_address]] Slot<T> slot_;

 private:
  void destroy_value() noexcept final { slot_.clear(); }
};

}  // namespace cofuture::detail
