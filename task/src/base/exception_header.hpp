// What the C++ runtime keeps in front of each exception object. The layout is the Itanium C++
// ABI's, which libstdc++ and libc++abi both follow on 64-bit Linux.
#pragma once

#include <unwind.h>

#include <concepts>
#include <cstring>
#include <exception>
#include <typeinfo>

namespace cofuture::detail {

/// The end of `__cxa_exception`. The two libraries differ only in what comes before this.
struct ExceptionHeader {
  using Destructor = void (*)(void*);

  const std::type_info* type;
  Destructor destructor;
  void* unexpected_handler;
  void* terminate_handler;
  void* next_exception;
  int handler_count;
  int handler_switch_value;
  void* action_record;
  void* language_data;
  void* catch_temporary;
  void* adjusted_pointer;
  _Unwind_Exception unwinding;
};

/// Returns the address of the exception itself, or null. That is all that an exception_ptr holds.
inline void* object_of(const std::exception_ptr& error) noexcept {
  static_assert(sizeof error == sizeof(void*));
  void* object = nullptr;
  std::memcpy(static_cast<void*>(&object), static_cast<const void*>(&error), sizeof object);
  return object;
}

/// Returns the header of an exception, or null on a target whose layout is not known to be this.
inline ExceptionHeader* header_of([[maybe_unused]] const std::exception_ptr& error) noexcept {
#if defined(__x86_64__) || defined(__aarch64__)
  return error ? static_cast<ExceptionHeader*>(object_of(error)) - 1 : nullptr;
#else
  return nullptr;
#endif
}

/// Returns the type of an exception, or null if that cannot be told.
inline const std::type_info* type_of(const std::exception_ptr& error) noexcept {
#ifdef __GLIBCXX__
  return error ? error.__cxa_exception_type() : nullptr;
#else
  const ExceptionHeader* header = header_of(error);
  return header != nullptr ? header->type : nullptr;
#endif
}

/// Returns the exception if a handler for `Error` would catch it, and else null. A throw would tell
/// that too, but costs ten thousand instructions.
template <std::destructible Error>
const Error* error_as(const std::exception_ptr& error) noexcept {
  if (const std::type_info* type = type_of(error)) {
    void* object = object_of(error);
    if (type == &typeid(Error)) {
      return static_cast<const Error*>(object);
    }
#ifdef __GLIBCXX__
    // This is the call that libstdc++ makes for each handler. It moves `object` to the base class.
    const bool matches = typeid(Error).__do_catch(type, &object, 1);
    return matches ? static_cast<const Error*>(object) : nullptr;
#endif
  }
  try {
    std::rethrow_exception(error);
  } catch (const Error& caught) {
    return &caught;  // The exception itself, which `error` keeps alive.
  } catch (...) {
    return nullptr;
  }
}

}  // namespace cofuture::detail
