// Our echo server. It runs until it is killed; COFUTURE_BACKEND picks its backend.
//
// "timed_echo" puts a timeout on each read. "hogged_echo" does too, and has heavy requests.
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
  require(name == "echo" || name == "timed_echo" || name == "hogged_echo", "unknown mode");
  if (name == "echo") {
    return Mode::plain;
  }
  return name == "timed_echo" ? Mode::timed : Mode::hogged;
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  bench::require(argc == 4, "usage: echo|timed_echo|hogged_echo WORKERS BUFFER_BYTES");
  cofuture::Runtime runtime({.workers = static_cast<unsigned>(bench::parse_count(argv[2]))});
  runtime.block_on(bench::serve(bench::parse_count(argv[3]), bench::parse_mode(argv[1])));
} catch (const std::exception& error) {
  bench::require(false, error.what());
}
