// Sends light requests to a hogged echo server at a fixed rate, whether or not they are answered,
// and now and then a heavy one. Prints the latencies of the light ones as JSON.
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <deque>
#include <random>
#include <span>
#include <string_view>
#include <vector>

#include "echo/connect.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using Microseconds = std::chrono::duration<double, std::micro>;

constexpr std::size_t light_connections = 64;
constexpr std::size_t heavy_connections = 8;
constexpr auto light_period = 250us;
constexpr auto heavy_period = 10'037us;  // No multiple, so that the two meet in every phase.

/// Each request is one byte.
struct Connection {
  int fd = -1;
  char request = '.';
  std::deque<Clock::time_point> sent_at;
};

class MixedLoad {
 public:
  MixedLoad(std::uint16_t port, char heavy_request) {
    for (std::size_t index = 0; Connection & connection : connections_) {
      connection.fd = connect_to(port);
      connection.request = index++ < light_connections ? '.' : heavy_request;
      epoll_event event{.events = EPOLLIN, .data = {.ptr = &connection}};
      require(::epoll_ctl(epoll_, EPOLL_CTL_ADD, connection.fd, &event) == 0, "cannot watch");
    }
  }

  /// Returns the latency of each light request, in microseconds and in rising order.
  std::vector<double> run(Clock::duration duration) {
    std::mt19937 random(std::random_device{}());
    Clock::time_point light = Clock::now();
    Clock::time_point heavy = light;
    const Clock::time_point end = light + duration;
    for (std::size_t turn = 0; light < end; receive_until(std::min(light, heavy))) {
      if (Clock::now() >= light) {
        send(connections_[turn++ % light_connections]);
        light += light_period;
      }
      if (Clock::now() >= heavy) {
        send(connections_[light_connections + random() % heavy_connections]);
        heavy += heavy_period;
      }
    }
    while (unanswered_ > 0) {
      receive_until(Clock::now() + 1s);
    }
    std::ranges::sort(latencies_);
    return std::exchange(latencies_, {});
  }

 private:
  void send(Connection& connection) {
    connection.sent_at.push_back(Clock::now());
    ++unanswered_;
    require(::write(connection.fd, &connection.request, 1) == 1, "a send failed");
  }

  /// Returns after some replies, or at `time`.
  void receive_until(Clock::time_point time) {
    const auto left = std::max(time - Clock::now(), Clock::duration::zero()).count();
    const timespec span{left / std::nano::den, left % std::nano::den};
    std::array<epoll_event, light_connections> events{};
    const int count = ::epoll_pwait2(epoll_, events.data(), events.size(), &span, nullptr);
    require(count >= 0, "cannot wait for replies");
    for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(count))) {
      receive(*static_cast<Connection*>(event.data.ptr));
    }
  }

  void receive(Connection& connection) {
    std::array<char, 256> replies{};
    const ssize_t count = ::read(connection.fd, replies.data(), replies.size());
    require(count > 0, "the server dropped a connection");
    for (const char reply : std::span(replies).first(static_cast<std::size_t>(count))) {
      require(reply == connection.request && !connection.sent_at.empty(), "a reply is wrong");
      if (reply == '.') {
        latencies_.push_back(Microseconds(Clock::now() - connection.sent_at.front()).count());
      }
      connection.sent_at.pop_front();
      --unanswered_;
    }
  }

  int epoll_ = ::epoll_create1(0);
  std::array<Connection, light_connections + heavy_connections> connections_;
  std::vector<double> latencies_;
  std::size_t unanswered_ = 0;
};

void measure(std::uint16_t port, std::string_view hog, std::chrono::milliseconds duration) {
  require(hog == "blocks" || hog == "computes", "a hog blocks or computes");
  ::prctl(PR_SET_TIMERSLACK, 1);
  MixedLoad load(port, hog == "blocks" ? hog_that_blocks : hog_that_computes);
  load.run(duration / 5);  // Warm-up.
  const std::vector<double> latencies = load.run(duration);
  const auto percentile = [&](std::size_t rank) {
    return latencies[latencies.size() * rank / 100];
  };
  std::printf("{\"p50_us\": %f, \"p99_us\": %f}\n", percentile(50), percentile(99));
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  bench::require(argc == 4, "usage: PORT blocks|computes MILLISECONDS");
  const bench::Count port = bench::parse_count(argv[1]);
  const std::chrono::milliseconds duration(bench::parse_count(argv[3]));
  bench::require(port <= UINT16_MAX && duration.count() > 0,
                 "PORT or MILLISECONDS is out of range");
  bench::measure(static_cast<std::uint16_t>(port), argv[2], duration);
}
