#pragma once

#include <cofuture/task/errors.hpp>
#include <exception>
#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

namespace support {

/// While it lives, collects the failures that nobody looked at.
class UnobservedFailures {
 public:
  UnobservedFailures()
      : previous_(cofuture::set_unobserved_failure_handler(
            [log = log_](const std::exception_ptr& error) { log->add(error); })) {}
  UnobservedFailures(const UnobservedFailures&) = delete;
  UnobservedFailures& operator=(const UnobservedFailures&) = delete;
  ~UnobservedFailures() { cofuture::set_unobserved_failure_handler(std::move(previous_)); }

  /// The what() of each so far, in order.
  std::vector<std::string> messages() const {
    const std::lock_guard lock(log_->mutex);
    return log_->messages;
  }

 private:
  struct Log {
    void add(const std::exception_ptr& error) {
      const std::lock_guard lock(mutex);
      try {
        std::rethrow_exception(error);
      } catch (const std::exception& failure) {
        messages.emplace_back(failure.what());
      } catch (...) {
        messages.emplace_back("not a std::exception");
      }
    }

    std::mutex mutex;
    std::vector<std::string> messages;
  };

  std::shared_ptr<Log> log_ = std::make_shared<Log>();
  cofuture::FailureHandler previous_;
};

}  // namespace support
