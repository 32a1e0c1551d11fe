// What every socket, pipe and file shares. The public members are part of each.
#pragma once

#include <cofuture/io/detail/descriptor.hpp>
#include <utility>

namespace cofuture::detail {

/// Owns a descriptor, and closes it when destroyed. It can be moved, even while an operation is
/// pending; what it was moved from counts as closed.
class Handle {
 public:
  bool is_open() const noexcept { return native_handle() >= 0; }

  /// The descriptor, still owned by this object, or -1 once closed.
  int native_handle() const noexcept { return descriptor_ ? descriptor_->native() : -1; }

  /// Ends pending operations with `operation_canceled`, and later ones with `bad_file_descriptor`.
  /// The descriptor is closed when the last of them has resumed. Any task or thread may call it,
  /// any number of times.
  void close() noexcept {
    if (descriptor_) {
      descriptor_->close();
    }
  }

  /// Gives up the descriptor, open and still non-blocking. It is a std::system_error while an
  /// operation is pending, or while bytes of an interrupted read_exact() wait to be read.
  [[nodiscard]] int release() { return Descriptor::release(descriptor()); }

 protected:
  Handle() = default;
  explicit Handle(Descriptor::Owner owner) noexcept : descriptor_(std::move(owner)) {}
  Handle(Handle&&) noexcept = default;
  Handle& operator=(Handle&&) noexcept = default;
  ~Handle() = default;

  Descriptor* descriptor() const noexcept { return descriptor_.get(); }

 private:
  Descriptor::Owner descriptor_;
};

}  // namespace cofuture::detail
