// Tells apart the TCP connections that have had one descriptor number, for EpollWatches. A kept
// watch outlives its reads, so its connection may be closed on another thread at any time.
//
// Each number has a word that counts the connections which have given that number up. Numbers far
// apart share a word. A connection then seems closed too early, which only costs a system call or a
// needless event.
#pragma once

#include <array>
#include <atomic>
#include <cofuture/task/detail/base/atomic.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>

namespace cofuture::detail {

class ConnectionIds {
 public:
  static constexpr unsigned bits = 46;
  static constexpr std::uint64_t mask = (std::uint64_t{1} << bits) - 1;

  /// Returns the id of the connection that has `fd`, which the caller keeps open. It is not zero.
  static std::uint64_t of(int fd) noexcept {
    return id_in(word_of(fd).load(std::memory_order_relaxed));
  }

  /// Ends the id, before a connection closes or releases `fd`. Waits for an if_open() under way.
  static void retire(int fd) noexcept {
    lock(fd);
    word_of(fd).fetch_add(one_connection - locked, std::memory_order_release);
  }

  /// Calls `use` if the connection `id` still has `fd`, and keeps it from closing meanwhile.
  template <std::invocable Use>
  static void if_open(int fd, std::uint64_t id, Use use) noexcept {
    if (id_in(lock(fd)) == id) {
      use();
    }
    word_of(fd).fetch_sub(locked, std::memory_order_release);
  }

 private:
  static constexpr std::uint64_t locked = 1;
  static constexpr std::uint64_t one_connection = 2;

  static std::uint64_t id_in(std::uint64_t word) noexcept { return (word | 1U) & mask; }

  static std::atomic<std::uint64_t>& word_of(int fd) noexcept {
    static constinit std::array<std::atomic<std::uint64_t>, 65536> words{};
    return words[static_cast<std::size_t>(fd) % words.size()];
  }

  /// Returns the word. The acquire pairs with the two releases above.
  static std::uint64_t lock(int fd) noexcept {
    for (Backoff backoff;; backoff.pause()) {
      const std::uint64_t word = word_of(fd).fetch_or(locked, std::memory_order_acquire);
      if ((word & locked) == 0) {
        return word;
      }
    }
  }
};

}  // namespace cofuture::detail
