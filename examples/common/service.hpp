// What the servers share: their flags, their signals, and the call to serve().
#pragma once

#include <chrono>
#include <cofuture/cofuture.hpp>
#include <concepts>
#include <csignal>
#include <exception>
#include <iostream>
#include <optional>
#include <stop_token>
#include <string>
#include <system_error>
#include <utility>
#ifdef WITH_HTTP
#include <cofuture/http.hpp>
#endif

#include "flags.hpp"

namespace example {

inline const std::string service_usage = R"(
  --listen ADDRESS     where to listen (default 127.0.0.1:8080; port 0 picks a free one)
  --workers N          worker threads (default: one for each CPU)
  --max-connections N  beyond this, clients wait in the backlog (default 10000)
  --grace-ms N         how long connections may go on after a stop (default 5000)

SIGINT or SIGTERM stops it gracefully, and a second one at once. SIGUSR1 lists its tasks.
)";

inline std::chrono::milliseconds milliseconds_flag(Flags& flags, const std::string& name,
                                                   std::size_t otherwise, std::size_t least = 1) {
  return std::chrono::milliseconds(flags.number(name, otherwise, least, 1'000'000'000));
}

/// Logs why a connection failed. Peers that vanish or fall silent are left out: they are everyday
/// events, and would flood the log.
inline void log_failure(std::exception_ptr error) {
  try {
    std::rethrow_exception(error);
  } catch (const cofuture::TimeoutError&) {
    return;
  } catch (const std::system_error& failure) {
    if (failure.code() != std::errc::connection_reset && failure.code() != std::errc::broken_pipe) {
      std::cerr << std::string(failure.what()) + '\n' + cofuture::backtrace_of(error);
    }
  } catch (const std::exception& failure) {
    std::cerr << std::string(failure.what()) + '\n' + cofuture::backtrace_of(error);
  }
}

/// A runtime that serves one listener until a signal stops it.
class Service {
 public:
  /// Reads the shared flags and refuses any that are left, so take your own flags first.
  explicit Service(Flags& flags)
      : address_(flags.text("--listen", "127.0.0.1:8080")),
        options_{.max_connections = flags.number("--max-connections", 10'000, 1, 100'000'000),
                 .grace_period = milliseconds_flag(flags, "--grace-ms", 5000, 0),
                 .on_error = log_failure},
        runtime_(runtime_options(flags)) {
    flags.finish();
  }

  cofuture::Runtime& runtime() noexcept { return runtime_; }

  /// Returns when a signal has stopped the server, and every connection has ended.
  template <std::move_constructible Handler>
  void run(Handler handler) {
    wait_for(cofuture::serve(listen(), std::move(handler), options_, stop_.get_token()));
  }

#ifdef WITH_HTTP
  /// As the other run(), for HTTP. A TlsServer may follow, for HTTPS.
  void run(const cofuture::http::Router& routes, cofuture::http::ServerOptions options,
           const std::same_as<cofuture::TlsServer> auto&... tls) {
    options.max_connections = options_.max_connections;
    options.grace_period = options_.grace_period;
    options.on_error = options_.on_error;
    wait_for(cofuture::http::serve(listen(), tls..., routes, options, stop_.get_token()));
  }
#endif

 private:
  cofuture::TcpListener listen() const {
    auto listener = cofuture::TcpListener::bind(address_);
    std::cout << "listening on " << listener.local_address() << '\n' << std::flush;
    return listener;
  }

  void wait_for(cofuture::Task<> serving) {
    const auto server = runtime_.spawn(std::move(serving));
    runtime_.spawn(follow_signals(server));
    server.stopped().get();
    if (!server.is_cancelled()) {
      server.get();
    }
    std::cout << "stopped\n";
  }

  static cofuture::RuntimeOptions runtime_options(Flags& flags) {
    const std::size_t workers = flags.number("--workers", 0, 1, 1024);
    return {.workers = workers != 0 ? std::optional(workers) : std::nullopt};
  }

  cofuture::Task<> follow_signals(cofuture::FutureTask<> server) {
    while (true) {
      const int signal = co_await signals_.wait();
      if (signal == SIGUSR1) {
        std::cout << runtime_.dump() << std::flush;
      } else if (stop_.request_stop()) {
        std::cout << "stopping\n" << std::flush;
      } else {
        server.cancel(true);  // Cuts the grace period short.
      }
    }
  }

  cofuture::SocketAddress address_;
  cofuture::ServeOptions options_;
  cofuture::SignalSet signals_{SIGINT, SIGTERM, SIGUSR1};
  std::stop_source stop_;
  cofuture::Runtime runtime_;  // Last, so that its tasks end before the rest is destroyed.
};

}  // namespace example
