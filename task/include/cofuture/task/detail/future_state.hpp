// The state machine of a FutureTask, in one word.
//
//   pending -> completing -> normal         a value was stored
//   pending -> completing -> exceptional    a failure was stored
//   pending -> cancelled                    cancel(false)
//   pending -> interrupting -> interrupted  cancel(true)
//
// One compare-and-swap leaves `pending`, so exactly one of value, failure and cancel wins. A
// Promise's setters race, so the winner stops in `completing` to store its outcome. A body has the
// outcome to itself while it runs, so it stores first and takes both steps at once. A body that an
// InterruptedError ends goes to `interrupted` in the same way.
//
// Who may touch what:
//
//  1. The body, the value and the error belong to the thread that set `running`: the runner, a
//     Promise's setter, or the canceller of a task that had not started.
//  2. Once the state is `normal` or `exceptional`, anyone may read the value or the error.
//  3. `stopped` says that the body is destroyed. It is never cleared, and `running` never returns.
//  4. A waiter sets `watched` before it joins the waiter stack. The thread that makes the state
//     final closes that stack only if it sees the flag; a waiter that set it later sees the final
//     state instead. `stop_watched` does the same for `stopped`.
//  5. The word also counts users' handles and the library's holds, so that a transition takes or
//     drops a hold for free. Whoever brings both to zero frees the task.
//
// Every write is a read-modify-write, so an acquire that sees any of them also sees what was
// released by those before it.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/state.hpp>
#include <concepts>
#include <cstdint>

namespace cofuture::detail {

class FutureState {
 public:
  using Word = std::uint64_t;

  static constexpr Word state_bits = 7;
  static constexpr Word running = 1U << 3U;
  static constexpr Word stopped = 1U << 4U;
  static constexpr Word watched = 1U << 5U;
  static constexpr Word stop_watched = 1U << 6U;
  static constexpr Word callable = 1U << 7U;     // Users may run() it.
  static constexpr Word submitted = 1U << 8U;    // An executor has it as a Job.
  static constexpr Word observed = 1U << 9U;     // Somebody saw its failure.
  static constexpr Word taken = 1U << 10U;       // Its value was moved out.
  static constexpr Word pinned = 1U << 11U;      // A continuation will read its value.
  static constexpr Word disposable = 1U << 12U;  // A Dependency that is only there to be looked at.
  static constexpr Word hold = 1U << 13U;
  static constexpr Word handle = 1U << 25U;

  struct Snapshot {
    State state() const noexcept { return static_cast<State>(word & state_bits); }
    bool has(Word flags) const noexcept { return (word & flags) != 0; }
    bool settled() const noexcept { return state() > State::completing; }
    bool startable() const noexcept { return !has(state_bits | running); }
    bool unreferenced() const noexcept { return word < hold; }
    Word references() const noexcept { return word & ~(hold - 1); }
    Word handles() const noexcept { return word / handle; }

    /// False for a step that was refused. One that is taken leaves a reference or a flag set.
    explicit operator bool() const noexcept { return word != 0; }

    Word word;
  };

  explicit FutureState(Word initial) noexcept : word_(initial) {}

  Snapshot load() const noexcept { return {word_.load(acquire)}; }

  /// Orders nothing: it is only a first guess for a compare-and-swap.
  Snapshot peek() const noexcept { return {word_.load(relaxed)}; }

  /// Returns the word as it was before.
  Snapshot set(Word flags) noexcept { return {word_.fetch_or(flags, acquire)}; }

  /// The release pairs with the acquire of whoever sets the flags again.
  void clear(Word flags) noexcept { word_.fetch_and(~flags, release); }

  /// Adds a handle or a hold, for a caller that has one.
  void add(Word reference) noexcept { word_.fetch_add(reference, relaxed); }

  /// Returns true if that was the last reference. The caller must then load() before it frees
  /// anything: that acquire pairs with the release of each other drop.
  bool drop(Word reference) noexcept {
    return load().references() == reference ||
           Snapshot{word_.fetch_sub(reference, release) - reference}.unreferenced();
  }

  /// Claims the body, and adds `extra`: a hold, or for a Promise also `completing`. Returns the new
  /// word.
  Snapshot try_start(Word extra) noexcept {
    return update(
        peek(), [](Snapshot now) { return now.startable(); },
        [=](Snapshot now) { return now.word + running + extra; });
  }

  /// Gives the body back after run_and_reset(). Fails if the task was cancelled meanwhile.
  bool try_reset() noexcept {
    return static_cast<bool>(
        update(peek(), is_unsettled, [](Snapshot now) { return now.word - running; }));
  }

  /// Publishes the outcome of a body that is destroyed, unless a cancel came first. With nobody
  /// to wake it also drops the runner's hold. Returns the new word.
  ///
  /// `seen` is the word at any time since try_start(). A callable passes what that returned: on
  /// Intel, a load stalls behind a read-modify-write of the same word.
  Snapshot try_finish(State outcome, Snapshot seen) noexcept {
    return update(seen, is_unsettled, [=](Snapshot now) {
      const Word next = (now.word & ~(state_bits | running)) | static_cast<Word>(outcome) | stopped;
      return now.has(watched | stop_watched) ? next : next - hold;
    });
  }

  struct Cancel {
    Snapshot after;
    bool owns_body;  // It had not started, so the canceller destroys it.
  };

  /// Moves to `cancelled` or `interrupting`, and takes a hold.
  Cancel try_cancel(State target) noexcept {
    bool owns_body = false;
    const auto is_pending = [](Snapshot now) { return now.state() == State::pending; };
    const auto after = update(peek(), is_pending, [&](Snapshot now) {
      owns_body = !now.has(running);
      return (now.word | static_cast<Word>(target) | running) + hold;
    });
    return {after, owns_body};
  }

  /// From `interrupting` to `interrupted`, which is the next number.
  void finish_interrupt() noexcept { word_.fetch_add(1, release); }

  /// From `running` to `stopped`, after a cancel. Returns the word as it was before.
  Snapshot stop() noexcept { return {word_.fetch_xor(running | stopped, release)}; }

 private:
  static bool is_unsettled(Snapshot now) noexcept { return !now.settled(); }

  /// Takes `step` if the word is `allowed` to, and returns the new word. Not an optional: GCC
  /// builds that on the stack, and stalls as it reads it back.
  template <std::predicate<Snapshot> Allowed, std::invocable<Snapshot> Step>
  [[gnu::always_inline]] Snapshot update(Snapshot guess, Allowed allowed, Step step) noexcept {
    Word now = guess.word;
    while (allowed(Snapshot{now})) {
      const Word next = step(Snapshot{now});
      if (word_.compare_exchange_weak(now, next, acq_rel, relaxed)) [[likely]] {
        return Snapshot{next};
      }
    }
    return {0};
  }

  Atomic<Word> word_;
};

}  // namespace cofuture::detail
