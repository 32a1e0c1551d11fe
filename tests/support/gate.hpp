#pragma once

#include <condition_variable>
#include <mutex>

namespace support {

/// Holds threads at a known point until the test opens it. An interrupt does not end the wait.
class Gate {
 public:
  /// Blocks until the gate is open.
  void pass() {
    std::unique_lock lock(mutex_);
    ++arrivals_;
    changed_.notify_all();
    changed_.wait(lock, [this] { return open_; });
  }

  void open() {
    const std::lock_guard lock(mutex_);
    open_ = true;
    changed_.notify_all();
  }

  /// Blocks until pass() has been called `count` times.
  void wait_for_arrivals(int count = 1) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return arrivals_ >= count; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  int arrivals_ = 0;
  bool open_ = false;
};

}  // namespace support
