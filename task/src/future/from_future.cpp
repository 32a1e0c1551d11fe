#include <algorithm>
#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cofuture/task/from_future.hpp>
#include <list>

namespace cofuture::detail {
namespace {

/// The thread that polls standard futures. It starts with the first, sleeps while there is none,
/// and is never destroyed, since a future may be added while the process exits.
class Poller {
 public:
  static Poller& instance() {
    static Poller* const poller = [] {
      auto created = std::make_unique<Poller>();
      start_service_thread("cofuture-poll", [self = created.get()] { self->run(); }).detach();
      return created.release();
    }();
    return *poller;
  }

  void add(std::unique_ptr<Polled> source) {
    Sources node;
    node.push_back(std::move(source));
    {
      const SpinGuard guard(lock_);
      added_.splice(added_.end(), node);
    }
    parker_.unpark();
  }

 private:
  using Sources = std::list<std::unique_ptr<Polled>>;

  static constexpr Nanoseconds shortest_pause = std::chrono::microseconds(20);
  static constexpr Nanoseconds longest_pause = std::chrono::milliseconds(5);

  // The pause grows with the time since the newest source came, so a long wait costs little.
  [[noreturn]] void run() noexcept {
    Sources sources;
    for (Deadline newest;;) {
      if (const SpinGuard guard(lock_); !added_.empty()) {
        sources.splice(sources.end(), added_);
        newest = Clock::now();
      }
      sources.remove_if([](const auto& source) { return source->try_deliver(); });
      const Deadline time = Clock::now();
      const Nanoseconds pause = std::clamp((time - newest) / 8, shortest_pause, longest_pause);
      parker_.park(sources.empty() ? never : time + pause);
    }
  }

  Parker parker_;
  SpinLock lock_;  // Guards `added_`.
  Sources added_;
};

}  // namespace

void poll_until_ready(std::unique_ptr<Polled> source) { Poller::instance().add(std::move(source)); }

}  // namespace cofuture::detail
