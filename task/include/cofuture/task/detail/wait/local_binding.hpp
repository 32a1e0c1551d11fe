#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cstddef>
#include <memory>
#include <utility>

namespace cofuture::detail {

/// One TaskLocal's value, as an entry of an immutable list that has at most one entry for each
/// TaskLocal. Entries are reference-counted, because a spawned task may outlive the with() that it
/// inherited them from.
class LocalBinding : public CacheAllocated {
 public:
  struct Drop {
    void operator()(LocalBinding* binding) const noexcept { drop(binding); }
  };
  using Owner = std::unique_ptr<LocalBinding, Drop>;

  LocalBinding(const LocalBinding&) = delete;
  LocalBinding& operator=(const LocalBinding&) = delete;

  /// Returns a list like `outer` in which `key` has `value`. The new list does not keep alive the
  /// value that `key` had.
  static Owner bind(LocalBinding* outer, const void* key, std::shared_ptr<const void> value);

  /// Adds a reference to a list, which may be null. drop() gives the reference up.
  static LocalBinding* retain(LocalBinding* binding) noexcept {
    if (binding != nullptr) {
      binding->owners_.fetch_add(1, relaxed);
    }
    return binding;
  }

  static void drop(LocalBinding* binding) noexcept;

  /// Returns the entry for `key` in the list that starts at `binding`, or null.
  static LocalBinding* find(LocalBinding* binding, const void* key) noexcept {
    while (binding != nullptr && binding->key_ != key) {
      binding = binding->outer_;
    }
    return binding;
  }

  const void* value() const noexcept { return value_.get(); }

 private:
  LocalBinding(const void* key, std::shared_ptr<const void> value) noexcept
      : key_(key), value_(std::move(value)) {}
  ~LocalBinding() = default;

  const void* key_;
  std::shared_ptr<const void> value_;  // Shared with the copies of this entry in other lists.
  LocalBinding* outer_ = nullptr;
  Atomic<std::size_t> owners_{1};
};

}  // namespace cofuture::detail
