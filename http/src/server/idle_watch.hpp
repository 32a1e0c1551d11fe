#pragma once

#include <atomic>
#include <chrono>
#include <cofuture/io/detail/net/socket_control.hpp>
#include <cofuture/task/clock.hpp>
#include <stop_token>

#include "wire/alarm.hpp"

namespace cofuture::http::detail {

/// Closes a connection that waits for a request, when it has waited for too long or the server
/// stops. A timeout() would need a frame and a timer for each request. Here a request only notes
/// the time, and the alarm moves itself when it rings too early.
class IdleWatch final : Alarm {
 public:
  IdleWatch(core::SocketControl socket, const std::stop_token& stopping)
      : socket_(socket), on_stop_(stopping, CloseAtStop{this}) {}
  ~IdleWatch() { stop(); }

  /// Says that no request is under way. Check for a stop afterwards: `until_` is sequentially
  /// consistent, so either that check sees the stop, or the stop sees the idle connection.
  void begin(Nanoseconds limit) {
    const Deadline until = std::min(core::later(now(), limit), core::never - 2 * last_chance);
    until_.store(until);
    set(until);
  }

  /// Says that the wait is over. Returns false if the watch has closed the socket.
  bool end() noexcept { return until_.exchange(not_idle) != not_idle; }

 private:
  static constexpr Deadline not_idle = core::never;

  /// A request that is there beats the limit, even if the worker was busy or the process paused. So
  /// the worker gets this much more time, from when the alarm finds that the limit has passed.
  static constexpr std::chrono::milliseconds last_chance{10};

  struct CloseAtStop {
    void operator()() const noexcept {
      if (watch->end()) {
        watch->socket_.close();
      }
    }
    IdleWatch* watch;
  };

  Deadline ring(Deadline time) noexcept override {
    Deadline until = until_.load();
    if (until > time || time == core::never) {
      return until;
    }
    if (std::exchange(found_overdue_, until) != until) {
      return time + last_chance;
    }
    if (until_.compare_exchange_strong(until, not_idle)) {
      socket_.close();
      return core::never;
    }
    return until;
  }

  core::SocketControl socket_;
  std::atomic<Deadline> until_{not_idle};
  Deadline found_overdue_{};  // Only ring() uses this.
  std::stop_callback<CloseAtStop> on_stop_;
};

}  // namespace cofuture::http::detail
