// Our echo server. It runs until it is killed; COFUTURE_BACKEND picks its backend.
#include <exception>
#include <span>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include <cofuture/cofuture.hpp>

#include "common/workloads.hpp"

namespace bench {
namespace {

cofuture::Task<void> echo(cofuture::TcpStream stream, Count buffer_size) {
  stream.set_no_delay(true);
  std::vector<char> buffer(buffer_size);
  try {
    for (;;) {
      const std::size_t size = co_await stream.read(buffer);
      if (size == 0) {
        co_return;
      }
      co_await stream.write_all(std::span(buffer).first(size));
    }
  } catch (const std::system_error&) {
    co_return;  // The load generator hangs up with a reset, and reports any earlier loss itself.
  }
}

cofuture::Task<void> serve(Count buffer_size) {
  auto listener = cofuture::TcpListener::bind("127.0.0.1:0");
  announce_port(listener.local_address().port());
  for (;;) {
    cofuture::TcpStream stream = co_await listener.accept();
    cofuture::spawn(echo(std::move(stream), buffer_size));
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  bench::require(argc == 4 && std::string_view(argv[1]) == "echo",
                 "usage: echo WORKERS BUFFER_BYTES");
  cofuture::Runtime runtime({.workers = static_cast<unsigned>(bench::parse_count(argv[2]))});
  runtime.block_on(bench::serve(bench::parse_count(argv[3])));
} catch (const std::exception& error) {
  bench::require(false, error.what());
}
