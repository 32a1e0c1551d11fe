#include <pthread.h>

#include <cofuture/task/detail/thread.hpp>
#include <csignal>
#include <system_error>
#include <utility>

namespace cofuture::detail {
namespace {

/// A new thread inherits its creator's mask, which is the only way to have one from the start.
class AllSignalsBlocked {
 public:
  AllSignalsBlocked() noexcept {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before_);
  }
  AllSignalsBlocked(const AllSignalsBlocked&) = delete;
  AllSignalsBlocked& operator=(const AllSignalsBlocked&) = delete;
  ~AllSignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

}  // namespace

std::thread start_thread(std::string name, std::function<void()> body) {
  constexpr std::size_t longest_name = 15;
  if (name.size() > longest_name) {
    name.resize(longest_name);
  }
  try {
    return std::thread([name, body = std::move(body)] {
      pthread_setname_np(pthread_self(), name.c_str());
      body();
    });
  } catch (const std::system_error& failure) {
    throw std::system_error(failure.code(), "cofuture: cannot start the thread " + name);
  }
}

std::thread start_service_thread(std::string name, std::function<void()> body) {
  const AllSignalsBlocked blocked;
  return start_thread(std::move(name), std::move(body));
}

}  // namespace cofuture::detail
