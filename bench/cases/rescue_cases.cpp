// How late a worker's timers, sockets and ready tasks are served while one task holds the worker.
#include <algorithm>
#include <array>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <thread>
#include <utility>

#include "cases/harness.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;
using cofuture::Task;
using Clock = std::chrono::steady_clock;
using Milliseconds = std::chrono::duration<double, std::milli>;

Task<Milliseconds> since(Clock::time_point due) { co_return Clock::now() - due; }

Task<Milliseconds> timer_delay() {
  const auto due = Clock::now() + 1ms;
  co_await cofuture::sleep_until(due);
  co_return Clock::now() - due;
}

/// The bytes are there already, so the read is due as soon as it is asked for.
Task<Milliseconds> socket_delay(cofuture::TcpStream& stream) {
  std::array<char, 4> buffer{};
  const auto due = Clock::now();
  co_await stream.read_exact(buffer);
  co_return Clock::now() - due;
}

/// Runs right after its siblings have begun their waits on this worker.
Task<Milliseconds> hog(std::chrono::milliseconds span, bool compute) {
  const auto start = Clock::now();
  auto ready = cofuture::spawn(since(start));
  while (compute && Clock::now() < start + span) {
  }
  std::this_thread::sleep_until(start + span);
  co_return co_await ready;
}

Task<std::array<Milliseconds, 3>> delays(std::chrono::milliseconds span, bool compute) {
  auto listener = cofuture::TcpListener::bind("127.0.0.1:0");
  auto client = co_await cofuture::TcpStream::connect(listener.local_address());
  auto server = co_await listener.accept();
  co_await client.write_all("ping");
  const auto [timer, socket, ready] =
      co_await cofuture::when_all(timer_delay(), socket_delay(server), hog(span, compute));
  co_return std::array{timer, socket, ready};
}

/// The worst of each kind. The size is how long the hog lasts, in milliseconds.
void measure_delays(benchmark::State& state, cofuture::Backend backend) {
  const std::chrono::milliseconds span(batch_size(100));
  cofuture::Runtime runtime(
      {.workers = worker_count(), .backend = backend, .stall_threshold = 0ms});
  std::array<Milliseconds, 3> worst{};
  for (bool compute = true; state.KeepRunning(); compute = !compute) {
    const auto seen = runtime.block_on(delays(span, compute));
    std::ranges::transform(worst, seen, worst.begin(), std::ranges::max);
  }
  state.counters["timer_ms"] = worst[0].count();
  state.counters["socket_ms"] = worst[1].count();
  state.counters["ready_ms"] = worst[2].count();
}

void rescue(benchmark::State& state) { measure_delays(state, cofuture::Backend::automatic); }
BENCHMARK(rescue)->Apply(in_batches);

void rescue_on_epoll(benchmark::State& state) { measure_delays(state, cofuture::Backend::epoll); }
BENCHMARK(rescue_on_epoll)->Apply(in_batches);

}  // namespace
}  // namespace bench
