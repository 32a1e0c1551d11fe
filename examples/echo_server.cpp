// A whole server in one file: every byte that a client sends comes back to it. The server comes
// first, and the command line after it.
#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <csignal>
#include <cstddef>
#include <exception>
#include <iostream>
#include <map>
#include <span>
#include <stdexcept>
#include <stop_token>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

namespace {

struct Settings {
  cofuture::SocketAddress address;
  cofuture::ServeOptions serve;
  cofuture::RuntimeOptions runtime;
};

/// Serves one connection, until the client has finished sending.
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

/// The first SIGINT or SIGTERM starts the grace period, and the second cuts it short.
cofuture::Task<> handle_signals(cofuture::SignalSet& signals, cofuture::Runtime& runtime,
                                std::stop_source stop, cofuture::FutureTask<> server) {
  while (true) {
    const int signal = co_await signals.wait();
    if (signal == SIGUSR1) {
      std::cout << runtime.dump() << std::flush;
    } else if (stop.request_stop()) {
      std::cout << "stopping\n" << std::flush;
    } else {
      server.cancel();
    }
  }
}

/// Returns when a signal has stopped the server, and every connection has ended.
void run_server(const Settings& settings) {
  cofuture::SignalSet signals{SIGINT, SIGTERM, SIGUSR1};  // Must outlive the runtime's tasks.
  cofuture::Runtime runtime(settings.runtime);
  auto listener = cofuture::TcpListener::bind(settings.address);
  std::cout << "listening on " << listener.local_address() << '\n' << std::flush;

  const std::stop_source stop;
  const auto server =
      runtime.spawn(cofuture::serve(std::move(listener), echo, settings.serve, stop.get_token()));
  runtime.spawn(handle_signals(signals, runtime, stop, server));

  server.stopped().wait();
  if (!server.is_cancelled()) {
    server.get();  // Throws if the listener failed.
  }
  std::cout << "stopped\n";
}

/// Logs why a connection failed. Clients vanish every day, so that is left out.
void log_failure(std::exception_ptr error) {
  try {
    std::rethrow_exception(std::move(error));
  } catch (const std::system_error& failure) {
    if (failure.code() != std::errc::connection_reset && failure.code() != std::errc::broken_pipe) {
      std::cerr << std::string(failure.what()) + '\n';
    }
  }
}

constexpr std::string_view usage = R"(usage: echo_server [FLAG...]
Sends back whatever a client sends. Try: socat - TCP:127.0.0.1:8080

  --listen ADDRESS     where to listen (default 127.0.0.1:8080; port 0 picks a free one)
  --workers N          worker threads (default: one for each CPU)
  --max-connections N  beyond this, clients wait in the backlog (default 10000)
  --grace-ms N         how long connections may go on after a stop (default 5000)

SIGINT or SIGTERM stops it gracefully, and a second one at once. SIGUSR1 lists its tasks.
)";

/// Splits `--name value` and `--name=value` into names and values. A flag's last value counts.
std::map<std::string, std::string> split_flags(std::span<char*> words) {
  std::map<std::string, std::string> flags;
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string word = words[i];
    if (!word.starts_with("--")) {
      throw std::invalid_argument("unexpected argument '" + word + "'");
    }
    const std::size_t equals = word.find('=');
    std::string& value = flags[word.substr(0, equals)];
    if (equals != std::string::npos) {
      value = word.substr(equals + 1);
    } else if (i + 1 < words.size() && !std::string_view(words[i + 1]).starts_with("--")) {
      value = words[++i];
    }
  }
  return flags;
}

std::string required(const std::string& name, const std::string& value) {
  if (value.empty()) {
    throw std::invalid_argument(name + " needs a value");
  }
  return value;
}

std::size_t number(const std::string& name, const std::string& value, std::size_t least,
                   std::size_t most) {
  const std::string digits = required(name, value);
  std::size_t result = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), result);
  if (error != std::errc() || *end != '\0' || result < least || result > most) {
    throw std::invalid_argument(name + " takes a whole number from " + std::to_string(least) +
                                " to " + std::to_string(most) + ", not '" + digits + "'");
  }
  return result;
}

/// Reads the command line. A bad one is a std::invalid_argument.
Settings parse_settings(std::span<char*> words) {
  Settings settings{.address = "127.0.0.1:8080", .serve = {.on_error = log_failure}, .runtime = {}};
  for (const auto& [name, value] : split_flags(words)) {
    if (name == "--listen") {
      settings.address = cofuture::SocketAddress(required(name, value));
    } else if (name == "--workers") {
      settings.runtime.workers = number(name, value, 1, 1024);
    } else if (name == "--max-connections") {
      settings.serve.max_connections = number(name, value, 1, 100'000'000);
    } else if (name == "--grace-ms") {
      settings.serve.grace_period =
          std::chrono::milliseconds(number(name, value, 0, 1'000'000'000));
    } else {
      throw std::invalid_argument("unknown flag '" + name + "'");
    }
  }
  return settings;
}

}  // namespace

/// Exits with 2 for a bad command line, and with 1 for any other failure.
int main(int argc, char** argv) {
  const auto words = std::span(argv, static_cast<std::size_t>(argc)).subspan(argc > 0 ? 1 : 0);
  if (std::ranges::any_of(words, [](std::string_view w) { return w == "--help" || w == "-h"; })) {
    std::cout << usage;
    return 0;
  }
  try {
    run_server(parse_settings(words));
    return 0;
  } catch (const std::invalid_argument& error) {
    std::cerr << "error: " << error.what() << " (try --help)\n";
    return 2;
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
  }
}
