// TcpStream::connect() by name, with Happy Eyeballs (RFC 8305). The addresses are tried in order. A
// slow attempt delays the next attempt for only a moment, and then the two race.
#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cofuture/io/detail/base/quote.hpp>
#include <cofuture/io/resolve.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/when_any.hpp>
#include <system_error>
#include <utility>
#include <vector>

namespace cofuture {
namespace {

constexpr std::chrono::milliseconds head_start{250};

/// The attempt to connect to one address.
struct Attempt {
  SocketAddress address;
  Promise<> started;
  Promise<> failed;
  std::error_code error;
};

/// Makes the attempts, with IPv4 and IPv6 alternating, so that a broken family costs only one
/// attempt at a time. The order within each family is kept.
std::vector<Attempt> alternate_families(std::vector<SocketAddress> addresses) {
  for (auto last = addresses.begin(); last != addresses.end(); ++last) {
    const auto other = std::find_if(last + 1, addresses.end(), [last](const SocketAddress& each) {
      return each.family() != last->family();
    });
    if (other == addresses.end()) {
      break;
    }
    std::rotate(last + 1, other, other + 1);
  }
  std::vector<Attempt> attempts(addresses.size());
  for (std::size_t index = 0; index < addresses.size(); ++index) {
    attempts[index].address = addresses[index];
  }
  return attempts;
}

/// Throws the error for a host whose addresses have all failed. The code is that of the first
/// address which this machine can use at all.
[[noreturn]] void give_up(const std::string& host, const std::vector<Attempt>& attempts) {
  const auto usable = std::ranges::find_if(attempts, [](const Attempt& each) {
    const int error = each.error.value();
    return error != EAFNOSUPPORT && error != EADDRNOTAVAIL && error != ENETUNREACH;
  });
  const std::error_code code = (usable != attempts.end() ? *usable : attempts.front()).error;
  std::string tried;
  for (const Attempt& each : attempts) {
    tried += (tried.empty() ? "" : ", ") + each.address.to_string();
    tried += each.error == code ? "" : ": " + each.error.message();
  }
  throw std::system_error(code, "connect " + detail::quote(host) + " (tried " + tried + ")");
}

/// The attempts of one connect, each of which runs as a branch of when_any().
class Race {
 public:
  explicit Race(std::vector<SocketAddress> addresses)
      : attempts_(alternate_families(std::move(addresses))) {}

  const std::vector<Attempt>& attempts() const noexcept { return attempts_; }

  /// Runs one attempt when its time has come. Yields the connection, or a closed stream if this
  /// attempt is the last of all to fail.
  Task<TcpStream> run(std::size_t index) {
    if (index > 0) {
      const Attempt& before = attempts_[index - 1];
      co_await detail::pass_interrupt(before.started.future());
      co_await detail::pass_interrupt(when_any(before.failed.future(), sleep_for(head_start)));
    }
    Attempt& attempt = attempts_[index];
    attempt.started.set_value();
    Result<TcpStream> result =
        co_await detail::pass_interrupt(as_result(TcpStream::connect(attempt.address)));
    if (result) {
      co_return std::move(*result);
    }
    attempt.error = result.error();
    attempt.failed.set_value();
    if (failures_.fetch_add(1, detail::relaxed) + 1 < attempts_.size()) {
      // Ending now would decide the race, so this branch waits until the winner interrupts it.
      co_await detail::pass_interrupt(never_.future());
    }
    co_return TcpStream();
  }

 private:
  std::vector<Attempt> attempts_;
  detail::Atomic<std::size_t> failures_{0};
  Promise<> never_;
};

}  // namespace

Task<TcpStream> TcpStream::connect(std::string host, std::uint16_t port) {
  detail::current_backend();  // Outside a runtime, this throws before any lookup.
  std::vector<SocketAddress> addresses = co_await detail::pass_interrupt(resolve(host, port));
  Race race(std::move(addresses));
  std::vector<Task<TcpStream>> runners;
  runners.reserve(race.attempts().size());
  while (runners.size() < race.attempts().size()) {
    runners.push_back(race.run(runners.size()));
  }
  Winner<TcpStream> winner = co_await detail::pass_interrupt(when_any(std::move(runners)));
  if (!winner.value.is_open()) {
    give_up(host, race.attempts());
  }
  co_return std::move(winner.value);
}

}  // namespace cofuture
