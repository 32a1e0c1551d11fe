#pragma once

namespace support {

/// Counts the throws and rethrows of the whole process, from its construction on.
class ThrowCount {
 public:
  ThrowCount() noexcept;
  int get() const noexcept;

 private:
  int before_;
};

}  // namespace support
