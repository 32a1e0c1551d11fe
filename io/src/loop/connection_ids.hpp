// Tells apart the TCP connections that have had one descriptor number, for EpollWatches. A kept
// watch outlives its reads, so its connection may be closed on another thread at any time.
//
// Each number has a word that counts the connections which have given that number up. Numbers far
// apart share a word. A connection then seems closed too early, which only costs a system call or a
// needless event.
#pragma once

#include <array>
#include <cofuture/task/detail/base/atomic.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>

namespace cofuture::detail {

/// The ids of the connections that have had one number.
class ConnectionIds {
 public:
  static constexpr unsigned bits = 46;
  static constexpr std::uint64_t mask = (std::uint64_t{1} << bits) - 1;

  static ConnectionIds& of(int fd) noexcept {
    static constinit std::array<ConnectionIds, 65536> table{};
    return table[static_cast<std::size_t>(fd) % table.size()];
  }

  /// Returns the id of the connection that has the number, which the caller keeps open. It is not
  /// zero.
  std::uint64_t current() const noexcept { return id_in(word_.load(relaxed)); }

  /// Ends the id, before a connection gives the number up. Waits for an if_open() under way.
  void retire() noexcept {
    lock();
    word_.fetch_add(one_connection - locked, relaxed);  // There is nothing else to publish.
  }

  /// Calls `use` if the connection `id` still has the number, and keeps it from closing meanwhile.
  template <std::invocable Use>
  void if_open(std::uint64_t id, Use use) noexcept {
    if (id_in(lock()) == id) {
      use();
    }
    word_.fetch_sub(locked, release);
  }

 private:
  static constexpr std::uint64_t locked = 1;
  static constexpr std::uint64_t one_connection = 2;

  static std::uint64_t id_in(std::uint64_t word) noexcept { return (word | 1U) & mask; }

  /// Returns the word. The acquire pairs with the release in if_open(), so a use comes before the
  /// close.
  std::uint64_t lock() noexcept {
    for (Backoff backoff;; backoff.pause()) {
      const std::uint64_t word = word_.fetch_or(locked, acquire);
      if ((word & locked) == 0) {
        return word;
      }
    }
  }

  Atomic<std::uint64_t> word_{0};
};

}  // namespace cofuture::detail
