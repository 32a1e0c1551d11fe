// The numbered rules are in operation.hpp.
#include <cerrno>
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/io/detail/loop/operation.hpp>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <system_error>

#include "loop/loop_base.hpp"
#include "loop/requests.hpp"
#include "net/socket_calls.hpp"

namespace cofuture::detail {
namespace {

LoopBase& current_loop() {
  EventLoop* loop = thread_state().loop;
  if (loop == nullptr) [[unlikely]] {
    throw_logic_error("I/O was awaited outside a runtime's workers; spawn the task on a Runtime");
  }
  return static_cast<LoopBase&>(*loop);
}

std::system_error io_error(int error, const char* call, const std::string& subject) {
  return {error, std::system_category(),
          subject.empty() ? call : std::string(call) + ' ' + subject};
}

}  // namespace

Backend current_backend() { return current_loop().backend(); }

void throw_io_error(int error, const char* call, const std::string& subject) {
  throw io_error(error, call, subject);
}

bool Operation::try_attach() {
  COFUTURE_ASSERT(attachment_ == Attachment::none && stage == Stage::idle,
                  "Operation 1: an operation is attached once for each await");
  loop_ = &current_loop();
  cancel_reason = Cancel::none;
  set_interrupted(false);
  if (descriptor_ != nullptr) {
    result_ = -descriptor_->attach(*this, access_);
    attachment_ = result_ == 0 ? Attachment::granted : Attachment::refused;
  } else {
    result_ = request.fd == -1 ? -EBADF : 0;
  }
  return result_ == 0;
}

void Operation::detach() noexcept {
  // This read needs no lock: the driver's last store to `stage` came before it woke the waiter.
  COFUTURE_ASSERT(stage == Stage::idle,
                  "Operation 5: no operation is detached or destroyed while a loop has it");
  const Attachment was = std::exchange(attachment_, Attachment::none);
  if (was != Attachment::none) {
    descriptor_->detach(*this, was == Attachment::granted ? access_ : Access::shared);
  }
}

void Operation::abandon() noexcept {
  COFUTURE_ASSERT(cancel_reason != Cancel::none,
                  "Operation 4: only an interrupt or a close ends an operation unfinished");
  result_ = -ECANCELED;
  request.route = Request::Route::usual;
  set_interrupted(cancel_reason == Cancel::interrupt);
}

void Operation::request_cancel(Cancel reason) noexcept { loop_->cancel(*this, reason); }

void Operation::request_restart() noexcept { loop_->restart(*this); }

std::string Operation::subject() const {
  if (descriptor_ != nullptr) {
    return descriptor_->name();
  }
  return request.fd < 0 ? std::string() : "descriptor " + std::to_string(request.fd);
}

std::string Operation::describe_source() const {
  const std::string number = request.fd < 0 ? "" : "descriptor " + std::to_string(request.fd);
  const std::string name = Operation::subject();
  return name.empty() || name == number ? number : name + " on " + number;
}

std::system_error Operation::error() const {
  std::string what = subject();
  if (attachment_ == Attachment::refused && result_ == -EBUSY) {
    what += why_busy(access_);
  } else if (result_ == -ECANCELED) {
    what += " (it was closed)";
  }
  return io_error(-result_, describe(), what);
}

bool Operation::subscribe() noexcept {
  COFUTURE_ASSERT(
      loop_ != nullptr && (descriptor_ == nullptr || attachment_ == Attachment::granted),
      "Operation 2: only an attached operation that was not refused is queued");
  return loop_->submit(*this);
}

// This asks the kernel directly, because the loop may not have tried the call yet, or may not have
// collected its completion.
bool Operation::source_is_ready() const noexcept {
  return sys::is_ready(request.fd, static_cast<int>(awaited_events(request)));
}

bool Operation::withdraw() noexcept {
  request_cancel(Cancel::interrupt);
  return false;
}

}  // namespace cofuture::detail
