#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <system_error>

namespace cofuture::detail {

/// Being a layered stream's one reader or one writer, for a block. A second task gets EBUSY.
class [[nodiscard]] Turn {
 public:
  // The acquire pairs with the release below, and hands on what only this side touches.
  Turn(Atomic<bool>& taken, const char* complaint) : taken_(taken) {
    if (taken_.exchange(true, acquire)) {
      throw std::system_error(std::make_error_code(std::errc::device_or_resource_busy), complaint);
    }
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn() { taken_.store(false, release); }

 private:
  Atomic<bool>& taken_;
};

}  // namespace cofuture::detail
