// An event loop that the test's own thread drives, so that the test decides what each pass sees.
#pragma once

#include <chrono>
#include <cofuture/io/detail/loop/event_loop.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/errors.hpp>
#include <concepts>
#include <functional>
#include <memory>
#include <system_error>

#include "support/foreign_coroutine.hpp"
#include "support/own_thread.hpp"

namespace support {

/// How an operation on an OwnLoop has ended.
struct Outcome {
  bool ended = false;
  std::error_code error;
};

class OwnLoop {
 public:
  /// Runs `body` on a new thread. When it returns, the operations that are left are interrupted.
  static void run(const std::function<void(OwnLoop&)>& body) {
    run_on_own_thread([&body] {
      OwnLoop loop;
      body(loop);
    });
  }

  OwnLoop(const OwnLoop&) = delete;
  OwnLoop& operator=(const OwnLoop&) = delete;
  ~OwnLoop() {
    loop_->drain();
    cofuture::detail::thread_state().loop = nullptr;
  }

  /// Awaits `operation`, which may be any of the I/O awaiters.
  template <std::derived_from<cofuture::detail::Wait> A>
  std::shared_ptr<const Outcome> begin(A operation) {
    auto outcome = std::make_shared<Outcome>();
    await(std::make_unique<A>(std::move(operation)), outcome);
    return outcome;
  }

  void run_pass() { loop_->poll(); }

  /// Runs passes until the operation has ended, and returns its error.
  std::error_code finish(const std::shared_ptr<const Outcome>& outcome) {
    while (!outcome->ended) {
      loop_->wait(cofuture::detail::never);
    }
    return outcome->error;
  }

  /// Whether the loop goes to sleep. A loop that spins would run thousands of passes instead.
  bool comes_to_rest() {
    constexpr int most_turns = 20;
    for (int turns = 0; turns < most_turns; ++turns) {
      const auto end = cofuture::detail::Clock::now() + std::chrono::milliseconds(15);
      loop_->wait(end);
      if (cofuture::detail::Clock::now() >= end) {
        return true;
      }
    }
    return false;
  }

 private:
  OwnLoop()
      : loop_(std::move(
            cofuture::detail::open_event_loops(1, cofuture::Backend::automatic, 8).loops.at(0))) {
    cofuture::detail::thread_state().loop = loop_.get();
  }

  template <std::derived_from<cofuture::detail::Wait> A>
  static ForeignCoroutine await(std::unique_ptr<A> operation, std::shared_ptr<Outcome> outcome) {
    try {
      A& awaiter = *operation;
      co_await awaiter;
    } catch (const cofuture::InterruptedError&) {
      outcome->error = std::make_error_code(std::errc::interrupted);
    } catch (const std::system_error& failure) {
      outcome->error = failure.code();
    }
    outcome->ended = true;
  }

  std::unique_ptr<cofuture::detail::EventLoop> loop_;
};

}  // namespace support
