// The numbered rules are in descriptor.hpp.
#include <cerrno>
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/task/detail/base/assert.hpp>
#include <utility>

#include "loop/connection_ids.hpp"
#include "net/socket_calls.hpp"

namespace cofuture::detail {
namespace {

std::uint8_t bits_of(Access access) noexcept { return static_cast<std::uint8_t>(access); }

}  // namespace

Descriptor::Use::Use(Descriptor* descriptor, const char* call, Access access)
    : descriptor_(descriptor), call_(call), access_(access) {
  if (descriptor == nullptr) {
    throw_io_error(EBADF, call, {});
  }
  int error = EBADF;
  {
    const SpinGuard guard(descriptor->lock_);
    if (!descriptor->closed_) {
      if ((descriptor->exclusive_uses_ & bits_of(access)) == 0) {
        descriptor->exclusive_uses_ |= bits_of(access);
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
  descriptor_->remove_user_and_unlock(access_);
}

void Descriptor::Use::check(long result) const {
  if (result < 0) {
    throw_io_error(errno, call_, descriptor_->name_);
  }
}

Descriptor::Owner Descriptor::adopt(int fd, Kind kind, std::string name) {
  try {
    if (kind == Kind::blocking) {
      refuse_file_in_world();
    } else if (!is_simulated(fd)) {
      refuse_in_world(name.empty() ? "a real descriptor" : name);
    }
    return Owner(new Descriptor(fd, kind, std::move(name)));
  } catch (...) {
    sys::close(fd);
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
    sys::close(ends[1]);
    throw;
  }
  return {std::move(first), adopt(ends[1], kind, name)};
}

int Descriptor::give_up_number() noexcept {
  if (is_tcp_connection_ && fd_ >= 0) {
    ConnectionIds::of(fd_).retire();
  }
  return std::exchange(fd_, -1);
}

int Descriptor::native() noexcept {
  const SpinGuard guard(lock_);
  return closed_ ? -1 : fd_;
}

// A receive that is pending is restarted, so that it uses the new mode. The loop's lock orders the
// store of the mode before that restart.
int Descriptor::expose() noexcept {
  const SpinGuard guard(lock_);
  if (kind_ == Kind::socket && receive_mode() == ReceiveMode::in_call) {
    set_receive_mode(ReceiveMode::after_poll);
    for (Operation* each = operations_.front(); each != nullptr; each = operations_.after(*each)) {
      if (each->request.call == Call::receive) {
        each->request_restart();
      }
    }
  }
  return closed_ ? -1 : fd_;
}

void Descriptor::close() noexcept {
  lock_.lock();
  mark_closed();
  unlock_and_close_if_unused();
}

void Descriptor::disown() noexcept {
  lock_.lock();
  COFUTURE_ASSERT(owned_, "Descriptor 3: the owner lets go once");
  owned_ = false;
  mark_closed();
  unlock_and_close_if_unused();
}

int Descriptor::release(Descriptor* descriptor) {
  const Use use(descriptor, "release");
  {
    const SpinGuard guard(descriptor->lock_);
    if (descriptor->users_ == 1 && descriptor->reading.unread.empty()) {
      descriptor->closed_ = true;
      return descriptor->give_up_number();
    }
  }
  throw_io_error(EBUSY, "release", descriptor->name_ + " (it is in use, or has unread bytes)");
}

int Descriptor::attach(Operation& operation, Access access) noexcept {
  const SpinGuard guard(lock_);
  COFUTURE_ASSERT(owned_ || users_ > 0, "Descriptor 3: the owner or a user keeps the object alive");
  operations_.push_back(operation);
  ++users_;
  if (closed_) {
    return EBADF;
  }
  if ((exclusive_uses_ & bits_of(access)) != 0) {
    return EBUSY;
  }
  exclusive_uses_ |= bits_of(access);
  operation.request.fd = fd_;
  return 0;
}

void Descriptor::detach(Operation& operation, Access granted) noexcept {
  lock_.lock();
  operations_.remove(operation);
  remove_user_and_unlock(granted);
}

void Descriptor::remove_user_and_unlock(Access granted) noexcept {
  COFUTURE_ASSERT(users_ > 0, "Descriptor 1: each user is removed once");
  COFUTURE_ASSERT((exclusive_uses_ & bits_of(granted)) == bits_of(granted),
                  "Descriptor 2: a user gives up only an exclusive use that it has");
  --users_;
  exclusive_uses_ ^= bits_of(granted);
  unlock_and_close_if_unused();
}

// Is called with `lock_` held. No operation can detach meanwhile, so each operation's task and loop
// are alive.
void Descriptor::mark_closed() noexcept {
  if (std::exchange(closed_, true)) {
    return;
  }
  for (Operation* each = operations_.front(); each != nullptr; each = operations_.after(*each)) {
    each->request_cancel(Operation::Cancel::close);
  }
}

// Releases `lock_`. After a close, if no user is left, this also closes the number (rule 1), and
// frees the object unless its owner still has it (rule 3).
void Descriptor::unlock_and_close_if_unused() noexcept {
  if (!closed_ || users_ > 0) {
    lock_.unlock();
    return;
  }
  COFUTURE_ASSERT(operations_.empty() && exclusive_uses_ == 0,
                  "Descriptor 1: the number stays open while there is a user");
  const int fd = give_up_number();
  const bool last = !owned_;
  lock_.unlock();
  if (fd >= 0) {
    sys::close(fd);
  }
  if (last) {
    delete this;
  }
}

}  // namespace cofuture::detail
