// The members that every socket, pipe and file has.
#pragma once

#include <cofuture/io/detail/loop/descriptor.hpp>
#include <utility>

namespace cofuture {

/// The base class of every socket, pipe and file. The object owns a descriptor, and closes the
/// descriptor when it is destroyed. The object can be moved, even while an operation is pending,
/// and an object that was moved from counts as closed.
///
/// ```cpp
/// void close_and_log(cofuture::DescriptorOwner& socket_or_file) {
///   std::cout << "closing descriptor " << socket_or_file.native_handle() << '\n';
///   socket_or_file.close();
/// }
/// ```
class DescriptorOwner {
 public:
  /// Whether this object has a descriptor that has not been closed or released.
  bool is_open() const noexcept { return descriptor_ && descriptor_->native() >= 0; }

  /// Returns the descriptor, which this object still owns, or -1 after close().
  int native_handle() const noexcept { return descriptor_ ? descriptor_->expose() : -1; }

  /// Ends pending operations with `operation_canceled`, and later ones with `bad_file_descriptor`.
  /// The descriptor is closed when the last pending operation has resumed. Any task or thread may
  /// call this, any number of times.
  void close() noexcept {
    if (descriptor_) {
      descriptor_->close();
    }
  }

  /// Gives the descriptor to the caller, open and still non-blocking. Throws a std::system_error
  /// while an operation is pending, or while bytes of an interrupted read_exact() wait to be read.
  [[nodiscard]] int release() { return detail::Descriptor::release(descriptor()); }

 protected:
  DescriptorOwner() = default;
  explicit DescriptorOwner(detail::Descriptor::Owner owner) noexcept
      : descriptor_(std::move(owner)) {}
  DescriptorOwner(DescriptorOwner&&) noexcept = default;
  DescriptorOwner& operator=(DescriptorOwner&&) noexcept = default;
  ~DescriptorOwner() = default;

  detail::Descriptor* descriptor() const noexcept { return descriptor_.get(); }

 private:
  detail::Descriptor::Owner descriptor_;
};

}  // namespace cofuture
