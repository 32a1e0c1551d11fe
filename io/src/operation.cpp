#include <cerrno>
#include <cofuture/io/detail/descriptor.hpp>
#include <cofuture/io/detail/operation.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <system_error>

#include "loop_base.hpp"

namespace cofuture::detail {
namespace {

LoopBase& current_loop() {
  EventLoop* loop = thread_state().loop;
  if (loop == nullptr) [[unlikely]] {
    throw_logic_error("I/O was awaited outside a runtime's workers; spawn the task on a Runtime");
  }
  return static_cast<LoopBase&>(*loop);
}

}  // namespace

Backend current_backend() { return current_loop().backend(); }

void throw_io_error(int error, const char* call, const std::string& subject) {
  throw std::system_error(error, std::system_category(),
                          subject.empty() ? call : std::string(call) + ' ' + subject);
}

bool Operation::try_finish() {
  loop_ = &current_loop();
  cancel_reason = Cancel::none;
  set_interrupted(false);
  if (descriptor_ != nullptr) {
    result_ = -descriptor_->join(*this, access_);
    admission_ = result_ == 0 ? Admission::admitted : Admission::refused;
  } else {
    result_ = request.fd == -1 ? -EBADF : 0;
  }
  return result_ < 0;
}

void Operation::leave() noexcept {
  const Admission was = std::exchange(admission_, Admission::none);
  if (was != Admission::none) {
    descriptor_->leave(*this, was == Admission::admitted ? access_ : Access::shared);
  }
}

void Operation::abandon() noexcept {
  result_ = -ECANCELED;
  request.polling = false;
  set_interrupted(cancel_reason == Cancel::interrupt);
}

void Operation::request_cancel(Cancel reason) noexcept { loop_->cancel(*this, reason); }

std::string Operation::subject() const {
  if (descriptor_ != nullptr) {
    return descriptor_->name();
  }
  return request.fd < 0 ? std::string() : "descriptor " + std::to_string(request.fd);
}

void Operation::raise() const {
  std::string what = subject();
  if (admission_ == Admission::refused && result_ == -EBUSY) {
    what += why_busy(access_);
  } else if (result_ == -ECANCELED) {
    what += " (it was closed)";
  }
  throw_io_error(-result_, describe(), what);
}

bool Operation::subscribe() noexcept { return loop_->submit(*this); }

bool Operation::withdraw() noexcept {
  request_cancel(Cancel::interrupt);
  return false;
}

}  // namespace cofuture::detail
