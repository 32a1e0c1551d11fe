#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <system_error>

namespace cofuture::detail {

/// A guard that makes a task the one reader or the one writer of a stream, for a block. A second
/// task gets EBUSY. This is for streams that are built on other streams, such as TlsStream. A
/// Descriptor applies the same rule by itself: see Access.
class [[nodiscard]] ExclusiveUse {
 public:
  // The acquire pairs with the release in the destructor. So this task sees all that the previous
  // reader or writer wrote.
  ExclusiveUse(Atomic<bool>& taken, const char* message) : taken_(taken) {
    if (taken_.exchange(true, acquire)) {
      throw std::system_error(std::make_error_code(std::errc::device_or_resource_busy), message);
    }
  }
  ExclusiveUse(const ExclusiveUse&) = delete;
  ExclusiveUse& operator=(const ExclusiveUse&) = delete;
  ~ExclusiveUse() { taken_.store(false, release); }

 private:
  Atomic<bool>& taken_;
};

}  // namespace cofuture::detail
