#include <unistd.h>

#include <cerrno>
#include <cofuture/io/detail/descriptor.hpp>
#include <utility>

namespace cofuture::detail {

Descriptor::Use::Use(Descriptor* descriptor, const char* call, Access access)
    : descriptor_(descriptor), call_(call), claim_(static_cast<std::uint8_t>(access)) {
  if (descriptor == nullptr) {
    throw_io_error(EBADF, call, {});
  }
  int error = EBADF;
  {
    const SpinGuard guard(descriptor->lock_);
    if (!descriptor->closed_) {
      if ((descriptor->claims_ & claim_) == 0) {
        descriptor->claims_ |= claim_;
        ++descriptor->users_;
        return;
      }
      error = EBUSY;
    }
  }
  throw_io_error(error, call, descriptor->name_ + (error == EBUSY ? why_busy(access) : ""));
}

Descriptor::Use::~Use() {
  descriptor_->lock_.lock();
  --descriptor_->users_;
  descriptor_->claims_ ^= claim_;
  descriptor_->unlock_and_settle();
}

void Descriptor::Use::check(long result) const {
  if (result < 0) {
    throw_io_error(errno, call_, descriptor_->name_);
  }
}

Descriptor::Owner Descriptor::adopt(int fd, Kind kind, std::string name) {
  try {
    return Owner(new Descriptor(fd, kind, std::move(name)));
  } catch (...) {
    ::close(fd);
    throw;
  }
}

std::pair<Descriptor::Owner, Descriptor::Owner> Descriptor::adopt_pair(std::array<int, 2> ends,
                                                                       Kind kind,
                                                                       const char* name) {
  Owner first;
  try {
    first = adopt(ends[0], kind, name);
  } catch (...) {
    ::close(ends[1]);
    throw;
  }
  return {std::move(first), adopt(ends[1], kind, name)};
}

int Descriptor::native() noexcept {
  const SpinGuard guard(lock_);
  return closed_ ? -1 : fd_;
}

void Descriptor::close() noexcept {
  lock_.lock();
  mark_closed();
  unlock_and_settle();
}

void Descriptor::disown() noexcept {
  lock_.lock();
  owned_ = false;
  mark_closed();
  unlock_and_settle();
}

int Descriptor::release(Descriptor* descriptor) {
  const Use use(descriptor, "release");
  {
    const SpinGuard guard(descriptor->lock_);
    if (descriptor->users_ == 1 && descriptor->reading.unread.empty()) {
      descriptor->closed_ = true;
      return std::exchange(descriptor->fd_, -1);
    }
  }
  throw_io_error(EBUSY, "release", descriptor->name_ + " (it is in use, or has unread bytes)");
}

int Descriptor::join(Operation& operation, Access access) noexcept {
  const auto claim = static_cast<std::uint8_t>(access);
  const SpinGuard guard(lock_);
  operations_.push_back(operation);
  ++users_;
  if (closed_) {
    return EBADF;
  }
  if ((claims_ & claim) != 0) {
    return EBUSY;
  }
  claims_ |= claim;
  operation.request.fd = fd_;
  return 0;
}

void Descriptor::leave(Operation& operation, Access granted) noexcept {
  lock_.lock();
  operations_.remove(operation);
  --users_;
  claims_ ^= static_cast<std::uint8_t>(granted);
  unlock_and_settle();
}

// An operation cannot leave while we hold the lock, so its task and its loop are alive.
void Descriptor::mark_closed() noexcept {
  if (std::exchange(closed_, true)) {
    return;
  }
  for (Operation* each = operations_.front(); each != nullptr; each = operations_.after(*each)) {
    each->request_cancel(Operation::Cancel::close);
  }
}

void Descriptor::unlock_and_settle() noexcept {
  if (!closed_ || users_ > 0) {
    lock_.unlock();
    return;
  }
  const int fd = std::exchange(fd_, -1);
  const bool last = !owned_;
  lock_.unlock();
  if (fd >= 0) {
    ::close(fd);
  }
  if (last) {
    delete this;
  }
}

}  // namespace cofuture::detail
