// The smallest server: every byte that a client sends comes back to it.
#include <array>
#include <cofuture/cofuture.hpp>
#include <cstddef>
#include <span>

#include "common/service.hpp"

namespace {

const std::string usage = R"(usage: echo_server [FLAG...]
Sends back whatever a client sends. Try: socat - TCP:127.0.0.1:8080
)" + example::service_usage;

cofuture::Task<> echo(cofuture::TcpStream peer) {
  peer.set_no_delay();
  std::array<char, 4096> buffer{};
  while (true) {
    const std::size_t count = co_await peer.read(buffer);
    if (count == 0) {
      co_return;
    }
    co_await peer.write_all(std::span(buffer).first(count));
  }
}

void run(example::Flags& flags) { example::Service(flags).run(echo); }

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
