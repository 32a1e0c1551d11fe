#pragma once

// The vocabulary of the tests of futures, tasks and combinators.

#include <array>
#include <chrono>
#include <cofuture/task.hpp>
#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/race.hpp"
#include "support/test_executors.hpp"

namespace common {

using support::race;
using Strings = std::vector<std::string>;

/// How `call` ends: "returned", "cancelled", "interrupted", "timeout", "rejected", "no_state",
/// "broken_promise", "invalid_argument", "logic_error", or any other exception's what().
std::string ending_of(const std::function<void()>& call);

/// As ending_of(), for a future and without blocking: "timeout" while the future is pending.
template <class T>
std::string outcome_of(const cofuture::FutureTask<T>& future) {
  return ending_of([&] { future.get_for(std::chrono::seconds(0)); });
}

std::exception_ptr failure(const char* message);

cofuture::Task<int> ready(int value);
cofuture::Task<int> failing(const char* message);
cofuture::Task<int> value_of(cofuture::FutureTask<int> future);

/// A child that is slow to stop. It ends as `input` does or, once interrupted, as `clean_up` does.
struct Straggler {
  cofuture::Task<int> run();

  /// Lets it end with InterruptedError.
  void give_in() const { clean_up.set_value(0); }

  cofuture::Promise<int> input;
  cofuture::Promise<int> clean_up;
  bool interrupted = false;
};

}  // namespace common
