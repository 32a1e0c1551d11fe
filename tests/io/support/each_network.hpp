// Runs a test on the kernel and in simulated worlds, with one expected result, so that the
// simulation cannot drift from the kernel. The test's tasks all run on one thread.
#pragma once

#include <chrono>
#include <cofuture/io/sleep.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <functional>
#include <string>
#include <system_error>

namespace support {

void on_each_network(const std::function<cofuture::Task<>()>& test);

/// Gives `test` the client's and the server's end of a connection.
void on_each_connection(
    const std::function<cofuture::Task<>(cofuture::TcpStream&, cofuture::TcpStream&)>& test);

/// Lets the tasks that have been spawned run until they wait.
inline auto let_others_wait() { return cofuture::sleep_for(std::chrono::milliseconds(1)); }

/// Reads to the end. An error is added in brackets.
cofuture::Task<std::string> rest_of(cofuture::TcpStream& stream);

/// Writes until the buffers on the way are full, and yields the count.
cofuture::Task<std::size_t> fill(cofuture::TcpStream& stream);

/// Closes `stream` with a reset.
void reset(cofuture::TcpStream& stream);

/// check_system_failure() for a task.
cofuture::Task<> check_task_failure(cofuture::Task<> task, std::errc code, std::string text);

/// check_system_failure() for a co_await of `call`.
template <class A>
cofuture::Task<> check_failure(A&& call, std::errc code, std::string text) {
  const auto await = [](auto task) -> cofuture::Task<> { co_await task; };
  return check_task_failure(await(cofuture::detail::as_task(std::forward<A>(call))), code,
                            std::move(text));
}

}  // namespace support
