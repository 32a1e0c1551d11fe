// SignalSet and the process's signal handler. Each set has an inbox. The handler marks the signal
// in every inbox that wants it, and adds to that inbox's eventfd. The marks say which signals have
// arrived, and the eventfd only wakes the waiter, so an interrupted wait loses nothing.
//
// The handler can take no lock. It counts itself in `running_handlers` while it walks the list of
// inboxes, and a thread that unlinks an inbox waits for that count to be zero. Both sides are
// seq_cst: either the handler misses the inbox, or the unlinking thread sees the handler.
#include <sys/eventfd.h>

#include <array>
#include <cerrno>
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/io/signal_set.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cstdint>
#include <mutex>
#include <stdexcept>
#include <string>
#include <utility>

#include "base/standard_descriptors.hpp"

namespace cofuture {
namespace detail {
namespace {

constexpr int last_signal = 64;
constexpr int last_standard_signal = 31;  // The C library reserves the rest below SIGRTMIN.

std::uint64_t bit(int signal) noexcept { return std::uint64_t{1} << (signal - 1); }

/// Returns one bit for each signal. Throws std::invalid_argument for a list that cannot be caught.
std::uint64_t mask_of(std::span<const int> signals) {
  std::uint64_t mask = 0;
  for (const int signal : signals) {
    const bool exists = signal >= 1 && signal <= last_signal &&
                        (signal <= last_standard_signal || signal >= SIGRTMIN);
    const std::uint64_t refused =
        bit(SIGKILL) | bit(SIGSTOP) | bit(SIGSEGV) | bit(SIGBUS) | bit(SIGFPE) | bit(SIGILL);
    if (!exists || (bit(signal) & refused) != 0) {
      throw std::invalid_argument("a SignalSet cannot wait for signal " + std::to_string(signal));
    }
    mask |= bit(signal);
  }
  if (mask == 0) {
    throw_invalid_argument("a SignalSet needs at least one signal");
  }
  return mask;
}

/// One signal's earlier handler, and how many inboxes want the signal now.
struct Disposition {
  struct sigaction before{};
  unsigned inboxes = 0;
};

constinit std::mutex changes;  // Guards `dispositions`, and every store to the list.
constinit std::array<Disposition, last_signal + 1> dispositions{};
constinit Atomic<SignalInbox*> first_inbox{nullptr};
constinit Atomic<unsigned> running_handlers{0};

}  // namespace

/// The signals that have arrived for one SignalSet.
class SignalInbox {
 public:
  explicit SignalInbox(std::uint64_t wanted)
      : wanted_(wanted), fd_(above_standard(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK))) {
    if (fd_ < 0) {
      throw_io_error(errno, "eventfd", {});
    }
    wakes_ = Descriptor::adopt(fd_, Descriptor::Kind::other, "signals");
  }

  /// Lists this inbox, and installs the handler for its signals. After an error, close() undoes
  /// what was done.
  void open() {
    const std::scoped_lock lock(changes);
    next_.store(first_inbox.load());
    first_inbox.store(this);
    struct sigaction action{};
    action.sa_handler = &handle;
    action.sa_flags = SA_RESTART;
    for (int signal = 1; signal <= last_signal; ++signal) {
      if ((wanted_ & bit(signal)) != 0) {
        Disposition& disposition = dispositions[static_cast<std::size_t>(signal)];
        if (disposition.inboxes == 0 && ::sigaction(signal, &action, &disposition.before) < 0) {
          const int error = errno;
          throw_io_error(error, "sigaction", std::to_string(signal));
        }
        ++disposition.inboxes;
        counted_ |= bit(signal);
      }
    }
  }

  void close() noexcept {
    const std::scoped_lock lock(changes);
    for (int signal = 1; signal <= last_signal; ++signal) {
      Disposition& disposition = dispositions[static_cast<std::size_t>(signal)];
      if ((counted_ & bit(signal)) != 0 && --disposition.inboxes == 0) {
        ::sigaction(signal, &disposition.before, nullptr);
      }
    }
    counted_ = 0;
    unlink();
    wakes_->close();
  }

  static Task<int> wait(std::shared_ptr<SignalInbox> inbox) {
    current_backend();  // Outside a runtime this throws, whether or not a signal is waiting.
    Descriptor* wakes = inbox ? inbox->wakes_.get() : nullptr;
    const Descriptor::Use use(wakes, "wait for", Access::exclusive_read);
    for (;;) {
      if (const int signal = inbox->take()) {
        co_return signal;
      }
      co_await detail::pass_interrupt(Readiness(wakes, POLLIN, "a signal"));
      eventfd_t count = 0;
      ::eventfd_read(use.fd(), &count);
    }
  }

 private:
  static void handle(int signal) noexcept {
    const int saved = errno;
    ++running_handlers;
    for (SignalInbox* each = first_inbox.load(); each != nullptr; each = each->next_.load()) {
      if ((each->wanted_ & bit(signal)) != 0) {
        each->arrived_ |= bit(signal);
        ::eventfd_write(each->fd_, 1);
      }
    }
    --running_handlers;
    errno = saved;
  }

  void unlink() noexcept {
    for (auto* link = &first_inbox; link->load() != nullptr; link = &link->load()->next_) {
      if (link->load() == this) {
        link->store(next_.load());
        break;
      }
    }
    for (Backoff backoff; running_handlers.load() != 0;) {
      backoff.pause();
    }
  }

  /// Takes a signal that has arrived, or returns zero. The search starts after the signal that was
  /// taken last, so that a flood of one signal cannot hide another.
  int take() noexcept {
    for (int step = 0; step < last_signal; ++step) {
      last_checked_ = last_checked_ % last_signal + 1;
      if ((arrived_.load() & bit(last_checked_)) != 0) {
        arrived_ &= ~bit(last_checked_);
        return last_checked_;
      }
    }
    return 0;
  }

  const std::uint64_t wanted_;
  const int fd_;  // The number of `wakes_`, for the handler.
  Descriptor::Owner wakes_;
  Atomic<std::uint64_t> arrived_{0};
  Atomic<SignalInbox*> next_{nullptr};
  std::uint64_t counted_ = 0;  // The signals for which `dispositions` counts this inbox.
  int last_checked_ = 0;       // Only the waiter uses this.
};

}  // namespace detail

SignalSet::SignalSet(std::span<const int> signals)
    : inbox_(std::make_shared<detail::SignalInbox>(detail::mask_of(signals))) {
  try {
    inbox_->open();
  } catch (...) {
    close();
    throw;
  }
}

SignalSet& SignalSet::operator=(SignalSet&& other) noexcept {
  SignalSet incoming(std::move(other));
  inbox_.swap(incoming.inbox_);
  return *this;
}

Task<int> SignalSet::wait() { return detail::SignalInbox::wait(inbox_); }

void SignalSet::close() noexcept {
  if (inbox_) {
    inbox_->close();
  }
}

}  // namespace cofuture
