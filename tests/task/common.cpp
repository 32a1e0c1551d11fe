#include "common.hpp"

#include <future>

namespace common {

std::string ending_of(const std::function<void()>& call) {
  try {
    call();
    return "returned";
  } catch (const cofuture::CancelledError&) {
    return "cancelled";
  } catch (const cofuture::InterruptedError&) {
    return "interrupted";
  } catch (const cofuture::TimeoutError&) {
    return "timeout";
  } catch (const cofuture::RejectedError&) {
    return "rejected";
  } catch (const std::future_error& error) {
    if (error.code() == std::future_errc::no_state) {
      return "no_state";
    }
    return error.code() == std::future_errc::broken_promise ? "broken_promise" : error.what();
  } catch (const std::invalid_argument&) {
    return "invalid_argument";
  } catch (const std::logic_error&) {
    return "logic_error";
  } catch (const std::exception& error) {
    return error.what();
  }
}

std::exception_ptr failure(const char* message) {
  return std::make_exception_ptr(std::runtime_error(message));
}

cofuture::Task<int> ready(int value) { co_return value; }

cofuture::Task<int> failing(const char* message) {
  throw std::runtime_error(message);
  co_return 0;
}

cofuture::Task<int> value_of(cofuture::FutureTask<int> future) { co_return co_await future; }

cofuture::Task<int> Straggler::run() {
  try {
    co_return co_await input.future();
  } catch (const cofuture::InterruptedError&) {
    interrupted = true;
  }
  const int value = co_await cofuture::shield(clean_up.future());
  co_return value != 0 ? value : throw cofuture::InterruptedError();
}

}  // namespace common
