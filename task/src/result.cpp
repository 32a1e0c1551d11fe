#include <cofuture/task/errors.hpp>
#include <cofuture/task/result.hpp>

namespace cofuture::detail {

std::error_code Failure::code() const noexcept {
  if (!exception_) {
    return code_;
  }
  try {
    std::rethrow_exception(exception_);
  } catch (const std::system_error& error) {
    return error.code();
  } catch (const TimeoutError&) {
    return std::make_error_code(std::errc::timed_out);
  } catch (const CancelledError&) {
    return std::make_error_code(std::errc::operation_canceled);
  } catch (...) {
    return {};
  }
}

std::exception_ptr Failure::exception() const {
  return exception_ ? exception_ : std::make_exception_ptr(std::system_error(code_, call_));
}

void Failure::raise() const { std::rethrow_exception(exception()); }

}  // namespace cofuture::detail
