#include "pool/launcher.hpp"

#include <unistd.h>

#include <algorithm>
#include <exception>
#include <memory>
#include <system_error>
#include <utility>

namespace cofuture::detail {
namespace {

/// Set on a thread that has a starter's settings and runs no user's code that could change them.
/// Such a thread needs no help from the parent thread.
constinit thread_local const ThreadStarter* has_settings_of = nullptr;

std::string thread_name(const std::string& pool, const std::string& suffix) {
  constexpr std::size_t longest = 15;
  return pool.substr(0, longest - std::min(longest, suffix.size())) + suffix;
}

/// Releases a lock, if there is one, until the end of the block.
class [[nodiscard]] Unlocked {
 public:
  explicit Unlocked(PoolLauncher::Lock* lock) : lock_(lock) {
    if (lock_ != nullptr) {
      lock_->unlock();
    }
  }
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;
  ~Unlocked() {
    if (lock_ != nullptr) {
      lock_->lock();
    }
  }

 private:
  PoolLauncher::Lock* lock_;
};

}  // namespace

ThreadStarter::ThreadStarter(const ThreadOptions& options) : options_(options), process_(getpid()) {
  try {
    parent_ = start_housekeeping_thread("cofuture-start", [this] {
      // The two parkers pass `request_`, and what it refers to, from thread to thread.
      while (requested_.park() && request_) {
        request_();
        answered_.unpark();
      }
    });
  } catch (const std::system_error&) {
    return;  // The system may have threads again by the time that start() is called.
  }
}

// A child process has none of the threads that were there before the fork().
bool ThreadStarter::has_parent_thread() const noexcept {
  return parent_.joinable() && getpid() == process_;
}

// Creates the thread directly if the caller has the right settings, or if there is no parent
// thread. Otherwise it asks the parent thread, and waits for the answer.
Thread ThreadStarter::start(const std::string& name, bool runs_user_code,
                            std::function<void()> body) {
  const bool directly = has_settings_of == this || !has_parent_thread();
  const bool must_apply = directly && has_settings_of != this;
  auto prepared = [this, runs_user_code, must_apply, body = std::move(body)] {
    if (must_apply) {
      settings_.apply();
    }
    has_settings_of = runs_user_code ? nullptr : this;
    body();
  };
  const auto create = [&] {
    return runs_user_code
               ? start_thread(name, settings_.signal_mask(), options_, std::move(prepared))
               : start_housekeeping_thread(name, std::move(prepared));
  };
  if (directly) {
    return create();
  }
  Thread started;
  request_ = [&] {
    try {
      started = create();
    } catch (const std::exception&) {
      return;  // The caller finds no thread, and throws.
    }
  };
  requested_.unpark();
  answered_.park();
  request_ = nullptr;
  if (!started.joinable()) {
    throw std::system_error(std::make_error_code(std::errc::resource_unavailable_try_again));
  }
  return started;
}

void ThreadStarter::stop() noexcept {
  if (has_parent_thread()) {
    requested_.unpark();
    parent_.join();
  } else {
    std::construct_at(&parent_);  // After a fork(), the handle can be neither joined nor detached.
  }
}

// If nobody joined the pool, the last thread to retire is its last owner or has nothing left to do.
PoolLauncher::~PoolLauncher() {
  if (last_retired_.joinable()) {
    last_retired_.detach();
  }
}

// The new thread waits until its handle is stored, and the caller has the pool's mutex again.
void PoolLauncher::launch(Role role, std::function<void(Handle)> body, Lock* supervisors_lock) {
  constexpr std::chrono::milliseconds pause_after_failure{10};
  const bool runs_jobs = role == Role::runs_jobs;
  const std::uint64_t number = runs_jobs ? ++launched_ : 0;
  try {
    std::list<Thread> handle(1);
    const auto stored = std::make_shared<Parker>();
    const auto wait_and_run = [body = std::move(body), self = handle.begin(), stored] {
      stored->park();
      body(self);
    };
    const std::string name = thread_name(name_, runs_jobs ? "-" + std::to_string(number) : "-s");
    {
      const Unlocked unlocked(supervisors_lock);
      handle.front() = starter_.start(name, runs_jobs, wait_and_run);
    }
    alive_.splice(alive_.end(), handle);
    stored->unpark();
  } catch (const std::exception&) {
    launched_ -= runs_jobs && launched_ == number ? 1 : 0;
    next_attempt_ = Clock::now() + pause_after_failure;
    throw;
  }
  next_attempt_ = Deadline();
}

Thread PoolLauncher::retire(Handle self) noexcept {
  Thread previous = std::exchange(last_retired_, std::move(*self));
  alive_.erase(self);
  return previous;
}

// The destructor of a thread-local can get here on the last thread itself.
Thread PoolLauncher::take_last_retired() noexcept {
  return last_retired_.is_this_thread() ? Thread() : std::move(last_retired_);
}

}  // namespace cofuture::detail
