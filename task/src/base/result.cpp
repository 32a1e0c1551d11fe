#include <cofuture/task/errors.hpp>
#include <cofuture/task/result.hpp>
#include <string>

#include "base/exception_header.hpp"

namespace cofuture::detail {
namespace {

/// The category of the code that Result::error() gives for an exception with no code of its own.
class ExceptionCategory final : public std::error_category {
  const char* name() const noexcept override { return "cofuture.exception"; }
  std::string message(int /*code*/) const override {
    return "an exception: see Result::exception()";
  }
};

std::error_code other_exception() noexcept {
  static const ExceptionCategory category;
  return {1, category};
}

}  // namespace

// Returns the stored code, or else the code that stands for the stored exception.
std::error_code Failure::code() const noexcept {
  if (!exception_) {
    return code_;
  }
  if (const auto* error = error_as<std::system_error>(exception_)) {
    return error->code() ? error->code() : other_exception();
  }
  if (error_as<TimeoutError>(exception_) != nullptr) {
    return std::make_error_code(std::errc::timed_out);
  }
  if (error_as<CancelledError>(exception_) != nullptr) {
    return std::make_error_code(std::errc::operation_canceled);
  }
  return other_exception();
}

std::exception_ptr Failure::exception() const {
  return exception_ ? exception_ : std::make_exception_ptr(std::system_error(code_, call_));
}

void Failure::raise() const { std::rethrow_exception(exception()); }

}  // namespace cofuture::detail
