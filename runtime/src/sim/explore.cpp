#include <charconv>
#include <cofuture/sim/explore.hpp>
#include <cofuture/task/detail/base/text.hpp>
#include <cstdlib>
#include <optional>
#include <string_view>
#include <vector>

#include "sim/world_core.hpp"

namespace cofuture {
namespace detail::simulated {
namespace {

std::optional<std::uint64_t> seed_from_environment() {
  const char* variable = ::secure_getenv("COFUTURE_SEED");
  const std::string text = variable != nullptr ? variable : "";
  if (text.empty()) {
    return std::nullopt;
  }
  std::uint64_t seed = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), seed);
  if (error != std::errc() || end != text.data() + text.size()) {
    throw std::invalid_argument("COFUTURE_SEED must be a whole number, not " + json_string(text));
  }
  return seed;
}

/// Says where a suspended task waits.
std::string waiting_place(FutureCore& task) {
  std::string place;
  task.context().scope.for_each_wait([&](const Wait& wait) {
    place = " (" + std::string(wait.describe()) + first_place_of(wait.waiting_frame()) + ')';
  });
  return place;
}

/// One run of interrupt_everywhere(). `is_the_place` says whether to interrupt at a moment.
void run_watched(const std::function<Task<>(sim::World&)>& task, const std::function<void()>& check,
                 const sim::WorldOptions& options, const std::string& when,
                 const std::function<bool(Moment)>& is_the_place) {
  std::string place;
  FutureTask<> client;
  sim::World world(options);
  WorldCore& core = WorldCore::of(world);
  client = world.client("client", task(world));
  core.watches_every_await = true;
  core.on_moment = [&](Moment moment) {
    if (!client.is_done() && is_the_place(moment)) {
      FutureCore& target = FutureAccess::core(client);
      place = moment == Moment::suspended ? waiting_place(target) : "";
      core.note(0, [] { return std::string("client is interrupted"); });
      target.context().scope.interrupt();
    }
  };
  try {
    world.run();
    FutureCore& ended = FutureAccess::core(client);
    if (ended.state() == State::exceptional && !is_cancellation(ended.observe_error())) {
      std::rethrow_exception(ended.observe_error());
    }
    check();
  } catch (...) {
    std::rethrow_exception(core.as_failure(std::current_exception(), when + place));
  }
}

}  // namespace

// A first run lists the moments. A wait that suspends is interrupted while it waits, and one that
// is over at once is interrupted at the moment before it.
std::size_t interrupt_everywhere(const std::function<Task<>(sim::World&)>& task,
                                 const std::function<void()>& check,
                                 const sim::WorldOptions& options) {
  sim::WorldOptions chosen = options;
  chosen.seed = seed_from_environment().value_or(options.seed);
  std::vector<std::size_t> places;
  std::size_t count = 0;
  run_watched(task, check, chosen, "with no interrupt", [&](Moment moment) {
    if (moment != Moment::resuming) {
      places.push_back(moment == Moment::suspended ? count : count - 1);
    }
    ++count;
    return false;
  });
  for (std::size_t index = 0; index < places.size(); ++index) {
    const std::string when = "with an interrupt at wait " + std::to_string(index + 1) + " of " +
                             std::to_string(places.size());
    count = 0;
    run_watched(task, check, chosen, when, [&](Moment) { return count++ == places[index]; });
  }
  return places.size() + 1;
}

}  // namespace detail::simulated

void sim::explore(std::size_t seeds, const std::function<void(World&)>& scenario,
                  const WorldOptions& options) {
  if (seeds == 0 || !scenario) {
    detail::throw_invalid_argument("explore() needs a scenario and at least one seed");
  }
  const std::optional<std::uint64_t> only = detail::simulated::seed_from_environment();
  WorldOptions chosen = options;
  for (std::size_t index = 0; index < (only ? 1 : seeds); ++index) {
    chosen.seed = only.value_or(options.seed + index);
    World world(chosen);
    auto& core = detail::simulated::WorldCore::of(world);
    core.stops_after_run = true;
    try {
      scenario(world);
      core.check_clients();
    } catch (...) {
      std::rethrow_exception(core.as_failure(std::current_exception()));
    }
  }
}

}  // namespace cofuture
