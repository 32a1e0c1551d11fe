// The epoll backend. The driver makes each system call directly. After EAGAIN, epoll watches the
// descriptor until the call is worth trying again.
#include "loop/backends.hpp"
#include "loop/epoll/epoll_watches.hpp"
#include "loop/loop_base.hpp"

namespace cofuture::detail {
namespace {

class EpollLoop final : public LoopBase {
 public:
  EpollLoop() : LoopBase(Backend::epoll), watches_(*this) { watches_.watch_for_wakes(); }

 private:
  void run_pass(Deadline deadline) noexcept override {
    if (has_due()) {
      start_and_cancel();
    }
    if (deadline != Deadline() && begin_sleep()) {
      watches_.collect(deadline);
      end_sleep();
    } else if (in_flight() > 0) {
      watches_.collect(Deadline());
    }
    watches_.dispatch();
  }

  void start_and_cancel() noexcept {
    while (Operation* operation = next_to_cancel()) {
      watches_.cancel(*operation);
    }
    // The count is bounded, so that a transfer that keeps repeating cannot make the pass endless.
    for (std::size_t left = in_flight(); left > 0; --left) {
      Operation* operation = next_to_start();
      if (operation == nullptr) {
        break;
      }
      watches_.start(*operation);
    }
  }

  EpollWatches watches_;  // Holds every started operation.
};

}  // namespace

std::unique_ptr<EventLoop> open_epoll_loop() { return std::make_unique<EpollLoop>(); }

}  // namespace cofuture::detail
