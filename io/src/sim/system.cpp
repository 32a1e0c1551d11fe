#include <cerrno>
#include <cofuture/io/detail/sim/system.hpp>
#include <stdexcept>
#include <utility>

#include "loop/loop_base.hpp"
#include "net/socket_calls.hpp"
#include "sim/network.hpp"

namespace cofuture::detail::simulated {

/// The third backend. An operation that cannot go on waits in its socket's list, until the network
/// says that the socket has changed. It calls itself epoll, so that files go to callables.
class System::Loop final : public LoopBase {
 public:
  explicit Loop(System& system) : LoopBase(NeverSleeps()), system_(system) {}

  bool has_work() const noexcept { return has_due() || system_.network().has_changes(); }

 private:
  void run_pass(Deadline /*deadline*/) noexcept override {
    Network& network = system_.network();
    while (has_work()) {
      while (Operation* operation = next_to_cancel()) {
        std::erase(network.find(operation->request.fd)->waiting, operation);
        repeat(*operation);
      }
      for (const SocketPtr& socket : network.take_changes()) {
        for (Operation* operation : std::exchange(socket->waiting, {})) {
          attempt(*operation);
        }
      }
      while (Operation* operation = next_to_start()) {
        attempt(*operation);
      }
    }
  }

  void attempt(Operation& operation) {
    const int fd = operation.request.fd;
    if (!is_simulated(fd)) {
      system_.fail(std::make_exception_ptr(not_simulated("descriptor " + std::to_string(fd))));
      complete(operation, -EOPNOTSUPP);
    } else if (const long result = call_in_world(operation.request); result >= 0) {
      complete(operation, static_cast<int>(result));
    } else if (errno == EAGAIN) {
      system_.network().find(fd)->waiting.push_back(&operation);
    } else {
      complete(operation, -errno);
    }
  }

  System& system_;
};

System::System(const SystemOptions& chosen)
    : options(chosen),
      chance(chosen.seed),
      trace(chosen.trace),
      network_(std::make_unique<Network>(*this)),
      loop_(std::make_unique<Loop>(*this)) {
  timers.use_virtual_time(start);
}

System::~System() = default;

// Each size has a sequence of its own. OpenSSL draws some numbers only now and then, such as those
// that blind an RSA key, and they must not shift the others.
void System::fill_at_random(std::span<std::byte> bytes) noexcept {
  Chance source(scramble(options.seed ^ scramble(bytes.size())) + draws_by_size_[bytes.size()]++);
  for (std::byte& byte : bytes) {
    byte = static_cast<std::byte>(source.next());
  }
}

std::int64_t System::wall_time() const noexcept {
  constexpr std::int64_t start_of_2000 = 946'684'800;
  return start_of_2000 + std::chrono::duration_cast<std::chrono::seconds>(elapsed()).count();
}

void System::after(Nanoseconds delay, std::function<void()> event) {
  class Event final : public Timer {
   public:
    explicit Event(std::function<void()> call) noexcept : call_(std::move(call)) {}

    void fire(bool expired) noexcept override {
      const std::unique_ptr<Event> self(this);
      if (expired) {
        call_();
      }
    }

   private:
    std::function<void()> call_;
  };
  timers.arm(*new Event(std::move(event)), later(timers.now(), delay));
}

HostNumber System::add_host(std::string name) { return network_->add_host(std::move(name)); }

std::optional<HostNumber> System::find_host(const std::string& name) const {
  return network_->find_host(name);
}

void System::set_partition(HostNumber one, HostNumber other, bool is_cut) {
  network_->set_partition(one, other, is_cut);
}

void System::reset_sockets(HostNumber host) { network_->reset_sockets(host); }

void System::poll() noexcept {
  if (loop_->has_work()) {
    loop_->wait(Deadline());
  }
}

EventLoop& System::loop() noexcept { return *loop_; }

}  // namespace cofuture::detail::simulated
