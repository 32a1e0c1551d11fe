// A TCP service whose handlers co_await work on the thread pool, while the main thread blocks in
// get() on the very same futures. Then cancel() ends a read that waits in the kernel. And where the
// HTTP library is built, a request's timeout cancels its call to another service.
#include <algorithm>
#include <array>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <cstddef>
#include <iostream>
#include <stop_token>
#include <string>
#include <vector>
#ifdef WITH_HTTP
#include <cofuture/http.hpp>
#endif

#include "common/flags.hpp"

namespace {

using namespace std::chrono_literals;
using cofuture::FutureTask;
using cofuture::SocketAddress;
using cofuture::Task;
using cofuture::TcpStream;

constexpr std::string_view usage = R"(usage: demo
Shows coroutines and a plain thread waiting for the same futures, and a cancel that ends a read.
)";

constexpr std::array<std::size_t, 3> limits{1'000, 100'000, 10'000'000};
constexpr std::size_t clients_for_each = 10;

/// Ordinary code, which would stall every connection of a worker.
std::size_t count_primes(std::size_t limit) {
  std::vector<bool> composite(limit);
  std::size_t count = 0;
  for (std::size_t n = 2; n < limit; ++n) {
    if (!composite[n]) {
      ++count;
      for (std::size_t multiple = n * n; multiple < limit; multiple += n) {
        composite[multiple] = true;
      }
    }
  }
  return count;
}

/// The server's side: a line holds the number of a job, and the answer is that job's result.
Task<> answer(TcpStream peer, const std::vector<FutureTask<std::size_t>>& jobs) {
  cofuture::BufferedReader reader(peer);
  const auto line = co_await reader.read_line();
  if (line) {
    const std::size_t result = co_await jobs.at(std::stoul(*line));  // Holds no thread.
    const std::string reply = std::to_string(result) + '\n';
    co_await peer.write_all(reply);
  }
}

Task<std::size_t> ask(SocketAddress address, std::size_t job) {
  TcpStream server = co_await TcpStream::connect(address);
  const std::string question = std::to_string(job) + '\n';
  co_await server.write_all(question);
  cofuture::BufferedReader reader(server);
  const auto line = co_await reader.read_line();
  co_return std::stoul(line.value());
}

/// Asks nothing, so no answer will ever come.
Task<> listen_in_vain(SocketAddress address, cofuture::Promise<> connected) {
  TcpStream server = co_await TcpStream::connect(address);
  connected.set_value();
  std::array<char, 1> byte{};
  co_await server.read(byte);
}

void show_shared_futures(cofuture::Runtime& runtime, const SocketAddress& address,
                         const std::vector<FutureTask<std::size_t>>& jobs) {
  for (std::size_t job = 0; job < jobs.size(); ++job) {
    std::vector<FutureTask<std::size_t>> clients;
    clients.reserve(clients_for_each);
    for (std::size_t i = 0; i < clients_for_each; ++i) {
      clients.push_back(runtime.spawn(ask(address, job)));
    }
    runtime.execute(jobs[job]);                  // It runs once, on the pool.
    const std::size_t primes = jobs[job].get();  // Blocks this thread.

    const auto same = std::ranges::count(clients, primes, [](auto& each) { return each.get(); });
    std::cout << "primes below " << limits.at(job) << ": get() gave " << primes
              << " to the main thread, and co_await gave the same to " << same << " of "
              << clients.size() << " TCP clients\n";
  }
}

void show_cancel(cofuture::Runtime& runtime, const SocketAddress& address) {
  const cofuture::Promise<> connected;
  const FutureTask<> reading = runtime.spawn(listen_in_vain(address, connected));
  connected.future().get();
  std::cout << "a read on a silent connection " << (reading.wait_for(100ms) ? "ended" : "waits");

  const auto start = std::chrono::steady_clock::now();
  reading.cancel(true);
  reading.stopped().get();
  std::cout << "; cancel(true) " << (reading.is_cancelled() ? "ended it" : "came too late")
            << " in " << (std::chrono::steady_clock::now() - start) / 1us << " microseconds\n";
}

#ifdef WITH_HTTP
void show_http_timeout(cofuture::Runtime& runtime) {
  namespace http = cofuture::http;
  auto listener = cofuture::TcpListener::bind("127.0.0.1:0");
  auto upstream_listener = cofuture::TcpListener::bind("127.0.0.1:0");
  const std::string url = "http://" + listener.local_address().to_string();
  const std::string upstream_url = "http://" + upstream_listener.local_address().to_string();
  const http::Client client;
  const cofuture::Promise<> interrupted;

  http::Router upstream;
  upstream.get("/", [&](http::Request&) -> Task<http::Response> {
    try {
      co_await cofuture::sleep_for(1h);
    } catch (const cofuture::InterruptedError&) {
      interrupted.set_value();
      throw;
    }
    co_return http::Response::text("an hour later");
  });
  http::Router front;
  front.get("/", [&](http::Request&) { return client.get(upstream_url); });

  std::stop_source stop;
  const std::array servers{
      runtime.spawn(http::serve(upstream_listener, upstream, {}, stop.get_token())),
      runtime.spawn(http::serve(listener, front, {.request_timeout = 200ms}, stop.get_token()))};
  std::cout << "an HTTP request with a timeout of 200 ms got "
            << runtime.block_on(client.get(url)).status() << ", and its upstream call, which would "
            << "take an hour, "
            << (interrupted.future().wait_for(20s) ? "was cancelled" : "goes on") << '\n';
  stop.request_stop();
  for (const FutureTask<>& server : servers) {
    server.get();
  }
}
#endif

void run(example::Flags& flags) {
  flags.finish();
  std::vector<FutureTask<std::size_t>> jobs;
  jobs.reserve(limits.size());
  for (const std::size_t limit : limits) {
    jobs.emplace_back(count_primes, limit);
  }

  cofuture::Runtime runtime;
  auto listener = cofuture::TcpListener::bind("127.0.0.1:0");
  const SocketAddress address = listener.local_address();
  std::cout << "backend: " << runtime.backend() << "\nlistening on " << address << '\n';

  std::stop_source stop;
  const auto handler = [&jobs](TcpStream peer) { return answer(std::move(peer), jobs); };
  const auto server = runtime.spawn(serve(std::move(listener), handler, {}, stop.get_token()));

  show_shared_futures(runtime, address, jobs);
  show_cancel(runtime, address);
#ifdef WITH_HTTP
  show_http_timeout(runtime);
#endif

  stop.request_stop();
  server.get();
  std::cout << "the server stopped gracefully\n";
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
