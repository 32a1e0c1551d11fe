// What a model is written with. A model is a function that the checker calls once for each
// execution that it explores; it fails on a CHECK, a data race, a use after free, a leak, a
// deadlock or a livelock.
#pragma once

#include <array>
#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <source_location>
#include <span>
#include <type_traits>

namespace model {

/// The model's own, and those of in_parallel().
inline constexpr int most_threads = 5;

struct Search {
  static constexpr int unbounded = 1'000'000;

  int preemptions = unbounded;
  unsigned stale_reads = 2;  // Loads that miss the newest store. Unbounded if `preemptions` is.
  unsigned random_runs = 10'000;         // After the systematic search, with no bound.
  const char* must_fail_with = nullptr;  // For the checker's own tests.
};

inline constexpr Search exhaustive{};
constexpr Search preemptions(int most) { return {.preemptions = most}; }

struct Model {
  /// Registers it.
  Model(const char* title, Search how, void (*function)());

  const char* name;
  Search search;
  void (*body)();
};

// The arguments after the name make a Search.
#define MODEL(name, ...)                                            \
  void name();                                                      \
  const ::model::Model name##_model(#name, __VA_ARGS__, name); /**/ \
  void name()

#define CHECK(...) ((__VA_ARGS__) ? void() : ::model::fail("CHECK(" #__VA_ARGS__ ")"))

[[noreturn]] void fail(const char* what,
                       std::source_location where = std::source_location::current()) noexcept;

/// The search tries each number below `count`.
unsigned choose(unsigned count) noexcept;
inline bool either() noexcept { return choose(2) == 1; }

struct Thread {
  void (*call)(const void*);
  const void* function;
};

void run_threads(std::span<const Thread> threads) noexcept;

/// Runs each function on a thread of its own, and joins them. Once in an execution.
template <std::invocable... Fs>
  requires(sizeof...(Fs) < most_threads)
void in_parallel(const Fs&... functions) {
  const std::array threads{
      Thread{[](const void* function) { (*static_cast<const Fs*>(function))(); }, &functions}...};
  run_threads(threads);
}

// None of these four orders memory.

using Time = std::chrono::steady_clock::time_point;

/// Lets another thread run here. Every atomic operation does so too.
void allow_preemption() noexcept;

/// For a loop that cannot end until another thread has run.
void yield() noexcept;

/// Returns after a wake_all(key), or at any moment if there is a deadline, which has then passed.
void sleep_on(const void* key, Time deadline = Time::max()) noexcept;
void wake_all(const void* key) noexcept;

/// A model's own note, which any thread may use: it neither races nor orders anything.
template <class T>
  requires std::is_scalar_v<T>
class Ghost {
 public:
  [[clang::no_sanitize("thread"), gnu::noinline]] T get() const noexcept { return value_; }
  [[clang::no_sanitize("thread"), gnu::noinline]] void set(T value) noexcept { value_ = value; }

 private:
  T value_{};
};

/// For each thread, the last of its steps that is known to have happened.
using Clock = std::array<std::int16_t, most_threads>;

/// A queue that orders each put() before the take() of that item, and nothing else. A lock would
/// order more, and so hide races in the code under test.
class Mailbox {
 public:
  /// Also wakes those who sleep_on() the mailbox.
  void put(void* item) noexcept;

  /// Null if it is empty.
  void* take() noexcept;
  bool empty() const noexcept;

 private:
  struct Letter {
    void* item;
    Clock sent;
  };

  std::array<Letter, 16> letters_;
  std::size_t front_ = 0;
  std::size_t back_ = 0;
};

}  // namespace model
