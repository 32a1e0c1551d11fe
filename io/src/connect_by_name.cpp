// Happy Eyeballs (RFC 8305): the addresses are tried in turn, but an attempt that is slow keeps the
// next one waiting for only a moment, and then they race.
#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cofuture/io/resolve.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/when_any.hpp>
#include <system_error>
#include <utility>
#include <vector>

#include "quote.hpp"

namespace cofuture {
namespace {

constexpr std::chrono::milliseconds head_start{250};

struct Attempt {
  SocketAddress address;
  Promise<> started;
  Promise<> failed;
  std::error_code error;
};

/// Keeps the order within each family, so that a broken one costs one attempt at a time.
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

/// The code is that of the first address which this machine can use at all.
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

class Race {
 public:
  explicit Race(std::vector<SocketAddress> addresses)
      : attempts_(alternate_families(std::move(addresses))) {}

  const std::vector<Attempt>& attempts() const noexcept { return attempts_; }

  /// Ends with a connection, or with a closed stream if it is the last of all to fail.
  Task<TcpStream> run(std::size_t index) {
    if (index > 0) {
      const Attempt& before = attempts_[index - 1];
      co_await before.started.future();
      co_await when_any(before.failed.future(), sleep_for(head_start));
    }
    Attempt& attempt = attempts_[index];
    attempt.started.set_value();
    Result<TcpStream> result = co_await as_result(TcpStream::connect(attempt.address));
    if (result) {
      co_return std::move(*result);
    }
    attempt.error = result.error();
    attempt.failed.set_value();
    if (failures_.fetch_add(1, detail::relaxed) + 1 < attempts_.size()) {
      co_await never_.future();  // To end would decide the race, so the winner interrupts this.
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
  detail::current_backend();  // Outside a runtime, it throws before any lookup.
  std::vector<SocketAddress> addresses = co_await resolve(host, port);
  Race race(std::move(addresses));
  std::vector<Task<TcpStream>> runners;
  runners.reserve(race.attempts().size());
  while (runners.size() < race.attempts().size()) {
    runners.push_back(race.run(runners.size()));
  }
  Winner<TcpStream> winner = co_await when_any(std::move(runners));
  if (!winner.value.is_open()) {
    give_up(host, race.attempts());
  }
  co_return std::move(winner.value);
}

}  // namespace cofuture
