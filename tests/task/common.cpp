#include "common.hpp"

#include <atomic>
#include <future>
#include <thread>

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

void race(const std::vector<std::function<void()>>& calls) {
  // Whoever arrives last has a head start, so the order of starting rotates.
  static std::size_t rotation = 0;
  ++rotation;
  std::atomic<std::size_t> missing = calls.size();
  std::vector<std::jthread> threads;
  threads.reserve(calls.size());
  for (std::size_t i = 0; i < calls.size(); ++i) {
    threads.emplace_back([&missing, &call = calls[(i + rotation) % calls.size()]] {
      // Relaxed, so that the start orders nothing for ThreadSanitizer.
      missing.fetch_sub(1, std::memory_order_relaxed);
      cofuture::detail::Backoff backoff;
      while (missing.load(std::memory_order_relaxed) > 0) {
        backoff.pause();
      }
      call();
    });
  }
}

}  // namespace common
