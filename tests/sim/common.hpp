#pragma once

#include <cofuture/cofuture.hpp>
#include <cofuture/sim.hpp>
#include <functional>
#include <optional>
#include <stdexcept>
#include <string>

#include "io/support/confinement.hpp"
#include "support/catch.hpp"

namespace sim_test {

using namespace cofuture;
using namespace std::literals;
using Catch::Matchers::ContainsSubstring;
using sim::World;

/// A check that fails the seed, and may be used inside a coroutine.
inline void expect(bool holds, const std::string& fault) {
  if (!holds) {
    throw std::runtime_error(fault);
  }
}

inline std::optional<sim::Failure> failure_of(const std::function<void()>& call) {
  try {
    call();
    return std::nullopt;
  } catch (const sim::Failure& failure) {
    return failure;
  }
}

/// Returns the message of the Failure that `call` throws, or nothing.
inline std::string message_of(const std::function<void()>& call) {
  const auto failure = failure_of(call);
  return failure ? failure->what() : "";
}

inline ServeOptions quietly() {
  return {.on_error = [](const std::exception_ptr&) {}};
}

inline Task<> echo_on_port_7() {
  const auto echo = [](TcpStream stream) -> Task<> { co_await copy(stream, stream); };
  const ServeOptions options = quietly();
  co_await serve(TcpListener::bind("0.0.0.0:7"), echo, options);
}

inline Task<std::string> exchange(TcpStream& stream, std::string text) {
  co_await stream.write_all(text);
  co_await stream.read_exact(text);
  co_return text;
}

inline Task<std::string> ask(std::string host) {
  TcpStream stream = co_await TcpStream::connect(host, 7);
  co_return co_await exchange(stream, "a question of some length");
}

}  // namespace sim_test
