#include <cofuture/task/errors.hpp>
#include <cofuture/task/result.hpp>
#include <string>

namespace cofuture::detail {
namespace {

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

std::error_code Failure::code() const noexcept {
  if (!exception_) {
    return code_;
  }
  try {
    std::rethrow_exception(exception_);
  } catch (const std::system_error& error) {
    return error.code() ? error.code() : other_exception();
  } catch (const TimeoutError&) {
    return std::make_error_code(std::errc::timed_out);
  } catch (const CancelledError&) {
    return std::make_error_code(std::errc::operation_canceled);
  } catch (...) {
    return other_exception();
  }
}

std::exception_ptr Failure::exception() const {
  return exception_ ? exception_ : std::make_exception_ptr(std::system_error(code_, call_));
}

void Failure::raise() const { std::rethrow_exception(exception()); }

}  // namespace cofuture::detail
