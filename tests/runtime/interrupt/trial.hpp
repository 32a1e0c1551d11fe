#pragma once

// Awaits one awaitable on a runtime, and interrupts it at a chosen moment.

#include <atomic>
#include <cofuture/cofuture.hpp>
#include <concepts>
#include <memory>
#include <thread>
#include <type_traits>
#include <utility>

#include "support/race.hpp"

namespace support {

template <class S, class Value>
concept Keeps =
    !std::is_void_v<Value> && requires(S& source) { source.keep(std::declval<Value>()); };

enum class Moment {
  before,             ///< Before it starts, when it would have to wait.
  before_when_ready,  ///< Before it starts, when it could finish at once.
  waiting,
  completing,
};

/// How an awaitable answers an interrupt.
enum class Answer {
  throws,
  delivers_if_done,  ///< A finished future.
  may_deliver,       ///< It waits for no outside event, so it may be over before the interrupt.
  delivers,          ///< It is shielded.
};

/// The source that an awaitable waits on. It can be given one thing: an item, a permit, a byte...
class Source {
 public:
  struct Setup {
    cofuture::Runtime& runtime;
    Moment moment;
  };

  virtual ~Source() = default;

  /// Gives the source its one thing. Called once, from a plain thread.
  virtual void complete() = 0;

  /// Before a race: for a source that completes by itself, waits until it is about to.
  virtual void approach() {}

  /// After complete() and the end of the await: is the thing either delivered or still there?
  virtual bool intact(bool delivered) = 0;

  /// The awaitable runs the source's own coroutines, or is one that the manual says does throw.
  bool throws_inside = false;
};

class Trial {
 public:
  /// With `passes`, an interrupt is thrown in this many coroutines of this class.
  static constexpr int own_throws = 2;

  /// With `passes`, the awaitable is under pass_through(), where it fails without a throw.
  explicit Trial(Moment moment, bool passes = false) : moment_(moment), passes_(passes) {}

  /// The body of the spawned task. It places the interrupt right next to the awaitable, since a
  /// Task around the awaitable would not start.
  template <std::derived_from<Source> S, std::invocable<S&> Make>
  cofuture::Task<> attempt(S& source, Make make) {
    co_await may_start_.wait();
    auto awaitable = make(source);
    scope_ = &cofuture::detail::thread_state().context->scope;
    if (moment_ == Moment::before || moment_ == Moment::before_when_ready) {
      task_.cancel();
    }
    using Value = ValueOf<decltype(awaitable)>;
    try {
      if (passes_) {
        co_await keep_value<S, Value>(source, cofuture::pass_through(std::move(awaitable)));
      } else if constexpr (Keeps<S, Value>) {
        auto value = co_await std::move(awaitable);
        source.keep(std::move(value));
      } else {
        static_cast<void>(co_await std::move(awaitable));
      }
      ++deliveries;
    } catch (const cofuture::InterruptedError&) {
      ++interrupts;
    }
  }

  /// Returns when the attempt's body has exited; the watchdog ends a test in which it does not.
  void run(cofuture::FutureTask<> task, Source& source, Answer answer) {
    task_ = std::move(task);
    bool completed = false;
    const auto complete_once = [&] {
      if (!std::exchange(completed, true)) {
        source.complete();
      }
    };
    if (moment_ == Moment::before_when_ready) {
      complete_once();
    }
    may_start_.set();
    while (!task_.stopped().is_done() && !is_waiting()) {
      std::this_thread::yield();
    }
    if (moment_ == Moment::waiting) {
      task_.cancel();
    } else if (moment_ == Moment::completing) {
      source.approach();
      race(complete_once, [this] { task_.cancel(); });
    }
    if (answer == Answer::delivers) {
      complete_once();
    }
    task_.stopped().wait();
    complete_once();
  }

  int deliveries = 0;
  int interrupts = 0;

 private:
  template <class A>
  using ValueOf = cofuture::detail::AwaitValue<A>;

  /// Starts under an interrupt, so that `task` decides what that does.
  template <class S, class Value>
  static cofuture::Task<> keep_value(S& source, cofuture::Task<Value> task) {
    static constexpr auto keep = [](S& keeper, cofuture::Task<Value> awaited) -> cofuture::Task<> {
      if constexpr (Keeps<S, Value>) {
        keeper.keep(co_await awaited);
      } else {
        static_cast<void>(co_await awaited);
      }
    };
    return cofuture::detail::ignoring_interrupt(keep(source, std::move(task)));
  }

  bool is_waiting() {
    bool found = false;
    if (cofuture::detail::InterruptScope* scope = scope_) {
      scope->for_each_wait([&](const cofuture::detail::Wait& /*wait*/) { found = true; });
    }
    return found;
  }

  Moment moment_;
  bool passes_;
  cofuture::Event may_start_;
  cofuture::FutureTask<> task_;
  std::atomic<cofuture::detail::InterruptScope*> scope_ = nullptr;  // Lives as long as `task_`.
};

struct InterruptRow {
  const char* name;
  Answer answer;
  std::unique_ptr<Source> (*make_source)(const Source::Setup&);
  cofuture::Task<> (*attempt)(Trial&, Source&);
};

/// `Make` captures nothing, and makes the awaitable from an `S`.
template <std::derived_from<Source> S, std::invocable<S&> Make>
InterruptRow row(const char* name, Make /*make*/, Answer answer = Answer::throws) {
  return {
      name, answer,
      [](const Source::Setup& setup) -> std::unique_ptr<Source> {
        if constexpr (std::is_constructible_v<S, const Source::Setup&>) {
          return std::make_unique<S>(setup);
        } else {
          return std::make_unique<S>();
        }
      },
      [](Trial& trial, Source& source) { return trial.attempt(static_cast<S&>(source), Make()); }};
}

}  // namespace support
