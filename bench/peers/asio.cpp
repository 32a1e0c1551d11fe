// Boost.Asio's side: its thread pool, its coroutines, and an echo server on its default, epoll.
#include <exception>
#include <future>
#include <thread>
#include <utility>
#include <vector>

#include <boost/asio/as_tuple.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/thread_pool.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/asio/use_future.hpp>
#include <boost/asio/write.hpp>

#include "peers/peer.hpp"

namespace bench {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;

void rethrow(const std::exception_ptr& failure) {
  if (failure) {
    std::rethrow_exception(failure);
  }
}

void submit_get(const Request& request, std::chrono::milliseconds pause) {
  asio::thread_pool pool(peer_threads);
  measure(request, request.size, [&] {
    Count sum = 0;
    for (Count i = 0; i < request.size; ++i) {
      std::this_thread::sleep_for(pause);
      sum += asio::post(pool, asio::use_future([i] { return i; })).get();
    }
    require_sum(sum, request.size);
  });
}

void submit_many(const Request& request) {
  asio::thread_pool pool(peer_threads);
  measure(request, request.size, [&] {
    std::vector<std::future<Count>> futures;
    futures.reserve(request.size);
    for (Count i = 0; i < request.size; ++i) {
      futures.push_back(asio::post(pool, asio::use_future([i] { return i; })));
    }
    Count sum = 0;
    for (auto& future : futures) {
      sum += future.get();
    }
    require_sum(sum, request.size);
  });
}

[[gnu::noinline]] asio::awaitable<Count> identity(Count value) { co_return value; }

asio::awaitable<void> await_each(Count size) {
  Count sum = 0;
  for (Count i = 0; i < size; ++i) {
    sum += co_await identity(i);
  }
  require_sum(sum, size);
}

void await_task(const Request& request) {
  measure(request, request.size, [&] {
    asio::io_context context(1);
    asio::co_spawn(context, await_each(request.size), rethrow);
    context.run();
  });
}

asio::awaitable<void> echo(tcp::socket socket, Count buffer_size) {
  constexpr auto token = asio::as_tuple(asio::use_awaitable);
  socket.set_option(tcp::no_delay(true));
  std::vector<char> buffer(buffer_size);
  for (;;) {
    const auto [read_error, size] = co_await socket.async_read_some(asio::buffer(buffer), token);
    if (read_error) {
      co_return;
    }
    const auto [write_error, written] =
        co_await asio::async_write(socket, asio::buffer(buffer, size), token);
    if (write_error) {
      co_return;
    }
  }
}

asio::awaitable<void> accept_all(tcp::acceptor& acceptor, Count buffer_size) {
  for (;;) {
    tcp::socket socket = co_await acceptor.async_accept(asio::use_awaitable);
    asio::co_spawn(acceptor.get_executor(), echo(std::move(socket), buffer_size), rethrow);
  }
}

void serve_echo(Count workers, Count buffer_size) {
  asio::io_context context(static_cast<int>(workers));
  tcp::acceptor acceptor(context, {asio::ip::address_v4::loopback(), 0});
  asio::co_spawn(context, accept_all(acceptor, buffer_size), rethrow);
  announce_port(acceptor.local_endpoint().port());
  std::vector<std::jthread> others;
  for (Count i = 1; i < workers; ++i) {
    others.emplace_back([&] { context.run(); });
  }
  context.run();
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  if (argc == 4 && std::string_view(argv[1]) == "echo") {
    bench::serve_echo(bench::parse_count(argv[2]), bench::parse_count(argv[3]));
    return 0;
  }
  const bench::Request request = bench::parse_request(argc, argv);
  if (request.workload == "submit_get") {
    bench::submit_get(request, {});
  } else if (request.workload == "submit_paced") {
    bench::submit_get(request, bench::pace);
  } else if (request.workload == "submit_many") {
    bench::submit_many(request);
  } else {
    bench::require(request.workload == "await_task", "unknown workload");
    bench::await_task(request);
  }
} catch (const std::exception& error) {
  bench::require(false, error.what());
}
