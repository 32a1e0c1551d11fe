// Our echo server. It runs until it is killed; COFUTURE_BACKEND picks its backend.
//
// "timed_echo" puts a timeout on each read. "hogged_echo" does too, and has heavy requests.
// "pinned_hogged_echo" also pins each worker to a CPU.
#include <sched.h>

#include <chrono>
#include <exception>
#include <span>
#include <string_view>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include <cofuture/cofuture.hpp>

#include "common/workloads.hpp"

namespace bench {
namespace {

enum class Mode : std::uint8_t { plain, timed, hogged };

void hold_worker_for(char request) {
  const auto end = std::chrono::steady_clock::now() + hog_span;
  if (request == hog_that_blocks) {
    std::this_thread::sleep_until(end);
  }
  while (request == hog_that_computes && std::chrono::steady_clock::now() < end) {
  }
}

cofuture::Task<void> echo(cofuture::TcpStream stream, Count buffer_size, Mode mode) {
  stream.set_no_delay(true);
  std::vector<char> buffer(buffer_size);
  try {
    for (;;) {
      std::size_t size = 0;
      if (mode == Mode::plain) {
        size = co_await stream.read(buffer);
      } else {
        size = co_await cofuture::timeout(std::chrono::seconds(30), stream.read(buffer));
      }
      if (size == 0) {
        co_return;
      }
      if (mode == Mode::hogged) {
        hold_worker_for(buffer.front());
      }
      co_await stream.write_all(std::span(buffer).first(size));
    }
  } catch (const std::system_error&) {
    co_return;  // The load generator hangs up with a reset, and reports any earlier loss itself.
  }
}

cofuture::Task<void> serve(Count buffer_size, Mode mode) {
  auto listener = cofuture::TcpListener::bind("127.0.0.1:0");
  announce_port(listener.local_address().port());
  for (;;) {
    cofuture::TcpStream stream = co_await listener.accept();
    cofuture::spawn(echo(std::move(stream), buffer_size, mode));
  }
}

Mode parse_mode(std::string_view name) {
  if (name == "hogged_echo" || name == "pinned_hogged_echo") {
    return Mode::hogged;
  }
  require(name == "echo" || name == "timed_echo", "unknown mode");
  return name == "echo" ? Mode::plain : Mode::timed;
}

std::vector<std::size_t> allowed_cpus() {
  cpu_set_t allowed;
  require(::sched_getaffinity(0, sizeof allowed, &allowed) == 0, "cannot read the allowed CPUs");
  std::vector<std::size_t> cpus;
  for (std::size_t cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed)) {
      cpus.push_back(cpu);
    }
  }
  return cpus;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  bench::require(argc == 4, "usage: echo|timed_echo|[pinned_]hogged_echo WORKERS BUFFER_BYTES");
  cofuture::RuntimeOptions options{.workers = static_cast<unsigned>(bench::parse_count(argv[2]))};
  if (std::string_view(argv[1]).starts_with("pinned")) {
    options.worker_cpus = bench::allowed_cpus();
  }
  cofuture::Runtime runtime(options);
  runtime.block_on(bench::serve(bench::parse_count(argv[3]), bench::parse_mode(argv[1])));
} catch (const std::exception& error) {
  bench::require(false, error.what());
}
