// Runs each scenario with its first allocation, thread start or copy failing, then its second, and
// so on until none is left. It must give its answer or that fault's error, and leave nothing
// behind.
#include <array>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "fault.hpp"
#include "io/support/confinement.hpp"
#include "io/support/connections.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using namespace stress;

namespace {

constexpr int answer = 42;

struct Scene {
  Fragile make(int value = answer) { return {census, value}; }

  support::Census& census;
  Runtime runtime{{.workers = 2}};
  ThreadPool pool{{.core_threads = 2}};
  Channel<Fragile> channel{1};
};

Fragile pass(const Fragile& value) { return value; }

Task<Fragile> soon(Fragile value) {
  co_await yield();
  co_return value;
}

Task<Fragile> never(Fragile value) {
  co_await sleep_for(24h);
  co_return value;
}

/// Writes to its caller's frame, so AddressSanitizer tells if the caller did not wait for it.
Task<> add_to(std::atomic<int>& total, Fragile value) {
  co_await shield(sleep_for(100us));
  total += value.use();
}

int submit_and_get(Scene& scene) { return scene.runtime.submit(pass, scene.make()).get().use(); }

int spawn_and_get(Scene& scene) { return scene.runtime.spawn(soon, scene.make()).get().use(); }

int execute_twice(Scene& scene) {
  const FutureTask task([value = scene.make()](const std::stop_token&) { return value; });
  task.set_name("a name too long for a short string");
  scene.pool.execute(task);
  scene.runtime.execute(task);
  task.stopped().get();
  return task.get().use();
}

int continue_a_promise(Scene& scene) {
  const Promise<Fragile> promise;
  try {
    const auto last = promise.future().then(scene.runtime, pass).then(scene.pool, pass);
    last.on_done([value = scene.make()] { value.use(); });
    promise.set_value(scene.make());
    return last.get().use();
  } catch (...) {
    promise.set_exception(std::current_exception());  // Or it would be reported as broken.
    throw;
  }
}

int invoke_batches(Scene& scene) {
  const auto body = [value = scene.make(answer / 2)] { return value; };
  const int first = scene.pool.invoke_any(std::vector{body, body}).get().use();
  return first + scene.pool.invoke_all(std::vector{body, body}).get().back().get().use();
}

int schedule_once(Scene& scene) {
  return scene.runtime.schedule(0ms, pass, scene.make()).get().use();
}

int schedule_thrice(Scene& scene) {
  struct Enough : std::exception {
    explicit Enough(int reached) noexcept : sum(reached) {}
    int sum;
  };
  const auto body = [value = scene.make(answer / 3), total = 0]() mutable {
    total += value.use();
    if (total >= answer) {
      throw Enough(total);
    }
  };
  try {
    scene.runtime.schedule_at_fixed_rate(0ms, 50us, body).get();
  } catch (const Enough& enough) {
    return enough.sum;
  }
  return 0;
}

int construct_a_runtime(Scene& /*scene*/) {
  Runtime runtime({.workers = 3, .timeline_capacity = 4});
  return runtime.block_on([]() -> Task<int> { co_return answer; });
}

int inspect(Scene& scene) {
  const auto task = scene.runtime.spawn(soon, scene.make());
  const std::string text = scene.runtime.dump() + to_prometheus(scene.runtime.metrics(true));
  return text.empty() ? 0 : task.get().use();
}

Task<int> await_futures(Scene& scene) {
  const auto spawned = spawn(soon, scene.make(answer / 2));
  const Fragile submitted = co_await submit(pass, scene.make(answer / 2));
  const Fragile& shared = co_await spawned;
  const Fragile adopted = co_await as_child(spawn(soon, scene.make(0)));
  co_return submitted.use() + shared.use() + adopted.use();
}

std::vector<Task<Fragile>> three(Scene& scene, Task<Fragile> (&others)(Fragile)) {
  std::vector<Task<Fragile>> tasks;
  tasks.push_back(others(scene.make()));
  tasks.push_back(others(scene.make()));
  tasks.push_back(soon(scene.make()));
  return tasks;
}

Task<int> join_all(Scene& scene) {
  std::atomic<int> total = 0;
  const auto all =
      co_await when_all(add_to(total, scene.make()), when_all(three(scene, soon)), yield());
  co_return std::min(total.load(), std::get<1>(all).back().use());
}

Task<int> join_any(Scene& scene) {
  const auto first = co_await when_any(never(scene.make()), when_any(three(scene, never)));
  co_return std::get<1>(first).value.use();
}

Task<int> time_out(Scene& scene) {
  const auto late = co_await as_result(timeout(100us, never(scene.make())));
  try {
    co_return late->use() + 1;
  } catch (const TimeoutError&) {  // NOLINT(bugprone-empty-catch): as planned.
  }
  const Fragile value = co_await deadline(now() + 24h, shield(soon(scene.make())));
  co_return value.use();
}

Task<int> change_executor(Scene& scene) {
  const Fragile value = co_await resume_on(scene.pool, timeout(24h, soon(scene.make())));
  co_return value.use();
}

Task<int> run_a_group(Scene& scene) {
  std::atomic<int> total = 0;
  const auto body = [&](TaskGroup& group) -> Task<Fragile> {
    group.spawn(add_to(total, scene.make(1)));
    group.spawn(add_to, std::ref(total), scene.make(1));
    co_return co_await group.spawn(soon(scene.make(answer - 2)));
  };
  const Fragile value = co_await with_task_group(body, 2);
  co_return value.use() + total;
}

AsyncGenerator<Fragile> halves(Scene& scene) {
  co_yield scene.make(answer / 2);
  co_yield scene.make(answer / 2);
}

Task<> send_halves(Scene& scene) {
  AsyncGenerator<Fragile> source = halves(scene);
  for (int count = 0; count < 2; ++count) {
    std::optional<Fragile> item = co_await source.next();
    co_await scene.channel.send(std::move(item).value());
  }
}

Task<int> receive_halves(Scene& scene) {
  const auto first = co_await scene.channel.receive();
  const auto second = co_await select(scene.channel);
  co_return first.value().use() + std::get<0>(second.value()).use();
}

Task<int> pass_items(Scene& scene) {
  static const TaskLocal<Fragile> local;
  const auto both =
      co_await local.with(scene.make(), when_all(receive_halves(scene), send_halves(scene)));
  co_return std::get<0>(both);
}

Task<int> converse(Scene& /*scene*/) {
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  auto [client, server] =
      co_await when_all(TcpStream::connect(listener.local_address()), listener.accept());
  const std::string line(answer, 'x');
  co_await client.write_all(line, "\n");
  BufferedReader reader(server, 8);
  const auto got = co_await reader.read_line();
  File file = co_await File::open("/dev/null", OpenMode::write);
  const std::size_t written = co_await file.write(got.value());
  co_return static_cast<int>(written);
}

Task<int> abandon_a_disk_call(Scene& scene) {
  File file = co_await File::open("/dev/null");
  co_await when_any(file.size(), yield());
  co_return scene.make().use();
}

/// A listener with a client always waiting, so that a fault that loses one loses nothing.
struct Crowd {
  Task<Fragile> accept() { return soon(scene.make()); }
  void close() {}

  Scene& scene;
};

Task<int> stop_a_server(Scene& scene) {
  std::stop_source stop;
  std::atomic<int> seen = 0;
  const auto handler = [&](Fragile client) -> Task<> {
    seen = client.use();
    stop.request_stop();
    co_await sleep_for(24h);
  };
  std::exception_ptr failure;
  const auto give_up = [&](const std::exception_ptr& error) {  // Or it would retry for ever.
    if (stop.request_stop()) {                                 // True for one caller only.
      failure = error;
    }
  };
  Crowd crowd{scene};
  const ServeOptions options{.max_connections = 1, .grace_period = 0ms, .on_error = give_up};
  co_await serve(crowd, handler, options, stop.get_token());
  if (failure) {
    std::rethrow_exception(failure);
  }
  co_return seen;
}

template <Task<int> (&Body)(Scene&)>
int on_a_worker(Scene& scene) {
  return scene.runtime.block_on(Body(scene));
}

struct Scenario {
  const char* name;
  int (*run)(Scene&);
};

constexpr auto scenarios = std::to_array<Scenario>({
    {"submit", submit_and_get},
    {"spawn", spawn_and_get},
    {"execute", execute_twice},
    {"then and on_done", continue_a_promise},
    {"invoke_any and invoke_all", invoke_batches},
    {"schedule", schedule_once},
    {"schedule_at_fixed_rate", schedule_thrice},
    {"Runtime's constructor", construct_a_runtime},
    {"dump and metrics", inspect},
    {"await", on_a_worker<await_futures>},
    {"when_all", on_a_worker<join_all>},
    {"when_any", on_a_worker<join_any>},
    {"timeout, deadline, as_result and shield", on_a_worker<time_out>},
    {"resume_on", on_a_worker<change_executor>},
    {"with_task_group", on_a_worker<run_a_group>},
    {"channel, generator and task-local", on_a_worker<pass_items>},
    {"sockets and files", on_a_worker<converse>},
    {"an interrupted call on a file", on_a_worker<abandon_a_disk_call>},
    {"serve", on_a_worker<stop_a_server>},
});

/// Whether `error` is how `fault` is documented to show.
bool tells_of(const Fault& fault, const std::exception_ptr& error) {
  try {
    std::rethrow_exception(error);
  } catch (const Shattered&) {
    return &fault == &copy_fault;
  } catch (const std::bad_alloc&) {
    return &fault == &allocation_fault;
  } catch (const RejectedError&) {
    return &fault != &copy_fault;  // A pool could not start its first thread.
  } catch (const std::system_error& failure) {
    return failure.code() == (&fault == &thread_fault ? std::errc::resource_unavailable_try_again
                                                      : std::errc::not_enough_memory);
  } catch (...) {
    return false;
  }
}

struct Attempt {
  int value = 0;
  std::exception_ptr error;
  int afterwards = 0;
  bool drained = false;
};

/// On a new thread and a new runtime, which have yet to make their first-use allocations.
Attempt attempt(const Scenario& scenario, support::Census& census, Fault& fault, long passes,
                Fault::Span span) {
  Attempt result;
  std::jthread([&] {
    Scene scene{census};
    try {
      const Fault::Armed armed(fault, passes, span);
      result.value = scenario.run(scene);
    } catch (...) {
      result.error = std::current_exception();
    }
    result.afterwards = spawn_and_get(scene);
    // Not shutdown_now(), which would hide a task that was left waiting.
    scene.runtime.shutdown();
    scene.pool.shutdown();
    result.drained = scene.runtime.await_termination(60s) && scene.pool.await_termination(60s);
  }).join();
  return result;
}

/// While it lives, counts the unobserved failures that `fault` does not explain.
class Strays {
 public:
  explicit Strays(const Fault& fault)
      : previous_(set_unobserved_failure_handler([this, &fault](const std::exception_ptr& error) {
          count += tells_of(fault, error) ? 0 : 1;
        })) {}
  Strays(const Strays&) = delete;
  Strays& operator=(const Strays&) = delete;
  ~Strays() { set_unobserved_failure_handler(std::move(previous_)); }

  std::atomic<int> count = 0;

 private:
  FailureHandler previous_;
};

/// Returns how many attempts the fault struck.
long sweep(const Scenario& scenario, Fault& fault, Fault::Span span) {
  const Strays strays(fault);
  const std::size_t descriptors = support::count_descriptors();
  for (long passes = 0;; ++passes) {
    const bool once = span == Fault::Span::once;
    CAPTURE(scenario.name, once, passes);
    support::Census census;
    const long blocks = live_blocks();
    Attempt result = attempt(scenario, census, fault, passes, span);
    const bool failed = result.error != nullptr;
    if (failed && !(fault.struck() && tells_of(fault, result.error))) {
      CHECK_NOTHROW(std::rethrow_exception(result.error));
      return passes;
    }
    result.error = nullptr;
    const long leaked = live_blocks() - blocks;
    CHECK((failed || result.value == answer));
    CHECK(result.afterwards == answer);
    REQUIRE(result.drained);
    CHECK(leaked == 0);
    CHECK(census.alive() == 0);
    CHECK(strays.count == 0);
    REQUIRE(support::count_descriptors() == descriptors);
    if (!fault.struck()) {
      return passes;
    }
  }
}

long sweep_all(Fault& fault) {
  long strikes = 0;
  for (const Scenario& scenario : scenarios) {
    // Once unharmed, to make what the process keeps for good, such as the timer thread.
    support::Census census;
    const int unharmed = attempt(scenario, census, fault, 1'000'000, Fault::Span::once).value;
    if (unharmed != answer) {
      FAIL(scenario.name << " gives " << unharmed << " with no fault");
    }
    strikes += sweep(scenario, fault, Fault::Span::once);
    strikes += sweep(scenario, fault, Fault::Span::for_good);
  }
  return strikes;
}

}  // namespace

TEST_CASE("faults: each allocation fails in turn") {
  if (!owns_operator_new()) {
    WARN("skipped: ThreadSanitizer's operator new cannot be replaced");
    return;
  }
  CHECK(sweep_all(allocation_fault) > 200);
}

TEST_CASE("faults: each thread fails to start in turn") { CHECK(sweep_all(thread_fault) > 20); }

TEST_CASE("faults: each copy or move or callback throws in turn") {
  CHECK(sweep_all(copy_fault) > 200);
}

TEST_CASE("faults: a timer thread that cannot start fails one timeout and is tried again") {
  if (support::descriptor_limit_in_child() == 0) {  // Only a new process has no timer thread.
    return;
  }
  const Promise<> unset;
  const auto wait = [&] { sync_wait(timeout(1ms, unset.future())); };
  support::check_system_failure(
      [&] {
        const Fault::Armed armed(thread_fault, 0, Fault::Span::once);
        wait();
      },
      std::errc::resource_unavailable_try_again, "cofuture-timer");
  CHECK_THROWS_AS(wait(), TimeoutError);
}
