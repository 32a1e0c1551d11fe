// Starts random trees of tasks, disturbs them, shuts down, and audits the books.
#include "random_program.hpp"

#include <charconv>
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <thread>

#include "io/support/confinement.hpp"
#include "random_world.hpp"
#include "support/catch.hpp"

namespace stress {
namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using support::Tracked;

Task<> feed(World& world, World::Items& channel, Dice dice) {
  for (bool open = true; open;) {
    co_await sleep_for(dice.moment() / 8);
    Tracked item = world.item();
    const int number = item.value();
    open = co_await channel.send_from(item);
    world.in_transit.add(open ? number : 0);
  }
}

Task<> drain(World& world, World::Items& channel, Dice dice) {
  for (;;) {
    const auto item = co_await channel.receive();
    if (!item) {
      co_return;
    }
    world.in_transit.add(-item->value());
    co_await sleep_for(dice.moment() / 8);
  }
}

/// In small pieces, so that an interrupt can find a read_exact() half done.
Task<> echo_in_pieces(UnixStream stream, Dice dice) {
  std::array<char, 150> block{};
  for (std::size_t count = 1; count > 0;) {
    count = co_await stream.read(block);
    co_await sleep_for(dice.moment() / 16);
    co_await stream.write_all(std::string_view(block.data(), count));
  }
}

Task<int> count_leaves(int depth) {
  if (depth == 0) {
    co_return 1;
  }
  const auto [left, right] = co_await when_all(count_leaves(depth - 1), count_leaves(depth - 1));
  co_return left + right;
}

/// A neighbour that never waits, so that the other tasks meet workers with full queues.
Task<> keep_busy(World& world, Dice dice) {
  const int depth = static_cast<int>(dice.below(8));
  const bool polite = dice.one_in(2);
  for (std::size_t rounds = dice.below(8192U >> depth); rounds > 0; --rounds) {
    const int leaves = co_await count_leaves(depth);
    world.expect(leaves == 1 << depth, "a normal result is a complete one");
    if (polite) {
      co_await yield();
    }
  }
}

RuntimeOptions random_options(Dice& dice) {
  return {.workers = 1 + dice.below(4),
          .pool = {.core_threads = 1 + dice.below(2)},
          .rescue = !dice.one_in(4),
          .stall_threshold = 0ms,
          .ring_entries = dice.one_in(2) ? 8U : 256U};
}

class Program {
 public:
  Program(std::uint32_t seed, support::Census& census)
      : dice_(seed),
        world_(dice_, census),
        previous_(set_unobserved_failure_handler(
            [this](const std::exception_ptr& error) { world_.judge(error); })) {
    world_.pool = &pool_.emplace(ThreadPoolOptions{.core_threads = 1 + dice_.below(2)});
    world_.neighbour = &neighbour_.emplace(random_options(dice_));
    runtime_.emplace(random_options(dice_));
  }
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;
  ~Program() { set_unobserved_failure_handler(std::move(previous_)); }

  std::vector<std::string> run() {
    start_services();
    for (std::size_t busy = dice_.one_in(2) ? dice_.below(6) : 0; busy > 0; --busy) {
      world_.watch(runtime_->spawn(keep_busy(world_, dice_.split())));
    }
    for (std::size_t moves = 8 + dice_.below(24); moves > 0; --moves) {
      make_a_move();
    }
    end_somehow();
    for (std::size_t index = 0; const World::Watched* entry = watched(index); ++index) {
      await(entry->stopped);
    }
    stop_services();
    audit();
    return world_.broken;
  }

 private:
  void start_services() {
    for (World::Items& channel : world_.inbox) {
      services_.push_back(neighbour_->spawn(feed(world_, channel, dice_.split())));
    }
    services_.push_back(neighbour_->spawn(drain(world_, world_.outbox, dice_.split())));
    for (Line& line : world_.lines) {
      auto [ours, theirs] = UnixStream::pair();
      line.stream = std::move(ours);
      services_.push_back(neighbour_->spawn(echo_in_pieces(std::move(theirs), dice_.split())));
    }
  }

  void make_a_move() {
    const std::size_t move = dice_.below(16);
    const auto span = dice_.moment();
    if (move < 7) {
      world_.watch(runtime_->spawn(step(world_, world_.strays, dice_.split(), 4)));
    } else if (move == 7) {
      const auto body = [item = world_.item(), runs = 0]() mutable {
        if (++runs == 3) {
          throw Planned();
        }
      };
      world_.watch<void>(runtime_->schedule_with_fixed_delay(span, span + 1us, body));
    } else if (move < 12) {
      std::this_thread::sleep_for(span);
    } else {
      cancel_one(dice_.split());
    }
  }

  void cancel_one(Dice dice) {
    std::unique_lock lock(world_.books);
    if (!world_.futures.empty()) {
      const World::Watched& entry = world_.futures[dice.below(world_.futures.size())];
      lock.unlock();
      entry.cancel(!dice.one_in(4));
    }
  }

  // In half of the programs nothing interrupts what is left, so a lost wake-up is a hang.
  void end_somehow() {
    const std::size_t ending = dice_.below(4);
    if (ending == 0) {
      runtime_.reset();
    } else if (ending == 1) {
      runtime_->shutdown_now();
      await(runtime_->terminated());
    } else if (ending == 2) {
      runtime_->shutdown();
      await(runtime_->terminated());
    }
  }

  void stop_services() {
    runtime_.reset();
    for (Line& line : world_.lines) {
      services_.push_back(neighbour_->spawn(catch_up(world_, line)));
      await(services_.back());
      line.stream.shutdown_write();
    }
    world_.outbox.close();
    for (World::Items& channel : world_.inbox) {
      channel.close();
      services_.push_back(neighbour_->spawn(drain(world_, channel, dice_.split())));
    }
    for (const FutureTask<>& service : services_) {
      await(service);
      service.get();
    }
    neighbour_.reset();
    pool_.reset();
  }

  void audit() {
    for (const World::Watched& entry : world_.futures) {
      world_.expect(entry.endings.get() == 1, "every future ends once");
    }
    world_.futures.clear();
    world_.expect(world_.strays.running.get() == 0, "every step has ended");
    world_.expect(world_.in_transit.get() == 0, "every item that was sent is received once");
    world_.expect(world_.semaphore.try_acquire(World::permits), "every permit is back");
  }

  const World::Watched* watched(std::size_t index) {
    const std::lock_guard lock(world_.books);
    return index < world_.futures.size() ? &world_.futures[index] : nullptr;
  }

  void await(const FutureTask<>& future) {
    if (!future.wait_for(60s)) {
      const std::string tasks = (runtime_ ? runtime_->dump() : "") + neighbour_->dump();
      std::fprintf(stderr, "The program hangs.\n%s", tasks.c_str());
      std::abort();
    }
  }

  Dice dice_;
  World world_;
  FailureHandler previous_;
  std::vector<FutureTask<>> services_;
  std::optional<ThreadPool> pool_;
  std::optional<Runtime> neighbour_;  // Serves the channels and sockets, and outlives `runtime_`.
  std::optional<Runtime> runtime_;
};

/// Returns the claims that the program found broken.
std::vector<std::string> run_random_program(std::uint32_t seed) {
  support::Census census;
  std::vector<std::string> broken = Program(seed, census).run();
  if (census.alive() != 0) {
    broken.emplace_back("every object is destroyed");
  }
  return broken;
}

std::optional<std::uint32_t> number_from(const char* variable) {
  const auto text = support::Variable::get(variable);
  if (!text) {
    return std::nullopt;
  }
  std::uint32_t number = 0;
  const char* const end = text->data() + text->size();
  const auto [stop, error] = std::from_chars(text->data(), end, number);
  if (error != std::errc() || stop != end) {
    FAIL(variable << " must be a whole number below 2^32");
  }
  return number;
}

}  // namespace

void World::judge(const std::exception_ptr& error) {
  // NOLINTBEGIN(bugprone-empty-catch): these are the expected ones.
  try {
    if (error) {
      std::rethrow_exception(error);
    }
  } catch (const Planned&) {
  } catch (const InterruptedError&) {
  } catch (const CancelledError&) {
  } catch (const TimeoutError&) {
  } catch (const std::exception& failure) {
    expect(false, std::string("no step fails with: ") + failure.what());
  }
  // NOLINTEND(bugprone-empty-catch)
}

void check_random_programs(std::uint32_t count) {
  const auto fixed = number_from("COFUTURE_STRESS_SEED");
  std::random_device entropy;
  for (auto left = number_from("COFUTURE_STRESS_ROUNDS").value_or(count); left > 0; --left) {
    const std::uint32_t seed = fixed.value_or(entropy());
    // Beforehand, since a sanitizer or the watchdog would leave no chance afterwards.
    std::fprintf(stderr, "COFUTURE_STRESS_SEED=%u\n", seed);
    const std::vector<std::string> broken = run_random_program(seed);
    CAPTURE(seed, broken);
    REQUIRE(broken.empty());
  }
}

}  // namespace stress
