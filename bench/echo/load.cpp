// Loads an echo server on loopback, checks every byte, and prints what it measured as JSON.
//
// Each connection keeps one message in flight. Unless it is paced, the generator polls its ring and
// never sleeps, so that the server is not charged for waking it. It has as many sends and receives
// to make as the server has, so it takes every short cut in order to stay ahead.
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstring>
#include <ctime>
#include <random>
#include <span>
#include <thread>
#include <vector>

#include "common/ring.hpp"
#include "common/workloads.hpp"
#include "echo/buffer_ring.hpp"
#include "echo/connect.hpp"

namespace bench {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::nanoseconds;

struct Options {
  std::uint16_t port;
  pid_t server;
  Count connections;
  Count message_size;
  nanoseconds duration;
  bool paced;
};

struct Connection {
  int fd = -1;
  std::span<const char> awaited;  // What has not come back yet.
  Clock::time_point sent_at;
};

nanoseconds cpu_time(pid_t process) {
  // Another process's clock lags by up to a tick while it runs, so let it go to sleep.
  std::this_thread::sleep_for(pace);
  clockid_t clock{};
  timespec time{};
  require(::clock_getcpuclockid(process, &clock) == 0 && ::clock_gettime(clock, &time) == 0,
          "cannot read the server's CPU time");
  return std::chrono::seconds(time.tv_sec) + nanoseconds(time.tv_nsec);
}

class Load {
 public:
  explicit Load(const Options& options)
      : options_(options),
        noise_(options.message_size + distinct_messages),
        connections_(options.connections),
        buffers_(ring_, 2 * options.connections, options.message_size) {
    std::ranges::generate(noise_, [random = std::mt19937(std::random_device{}())]() mutable {
      return static_cast<char>(random());
    });
    // One exchange after each connect keeps the server's accept queue from overflowing.
    for (Connection& connection : connections_) {
      connection.fd = connect_to(options.port);
      receive(connection);
      send(connection);
      drain({});
    }
  }

  /// Keeps every connection busy for `duration`; yields the latency of each round trip.
  std::vector<nanoseconds>& run(nanoseconds duration) {
    latencies_.clear();
    const auto start = Clock::now();
    if (options_.paced) {
      for (auto due = start; due < start + duration; due += pace) {
        std::this_thread::sleep_until(due);
        send(connections_[latencies_.size() % connections_.size()]);
        drain({});
      }
    } else {
      for (Connection& connection : connections_) {
        send(connection);
      }
      drain(start + duration);
    }
    return latencies_;
  }

 private:
  // A message is a window that slides over random bytes: stale or crossed replies do not match.
  static constexpr std::size_t distinct_messages = 65521;

  void send(Connection& connection) {
    connection.awaited =
        std::span(noise_).subspan(sent_++ % distinct_messages, options_.message_size);
    connection.sent_at = Clock::now();
    ++in_flight_;
    io_uring_sqe* entry = ring_.next_entry();
    io_uring_prep_send(entry, connection.fd, connection.awaited.data(), options_.message_size,
                       MSG_WAITALL | MSG_NOSIGNAL);
    entry->flags |= IOSQE_CQE_SKIP_SUCCESS;
    io_uring_sqe_set_data(entry, nullptr);
  }

  /// One request serves every reply, until the kernel ends it for want of a buffer.
  void receive(Connection& connection) {
    io_uring_sqe* entry = ring_.next_entry();
    io_uring_prep_recv_multishot(entry, connection.fd, nullptr, 0, 0);
    BufferRing::select_for(*entry);
    io_uring_sqe_set_data(entry, &connection);
  }

  /// Returns once nothing is in flight. A reply before `resend_until` starts the next message.
  void drain(Clock::time_point resend_until) {
    while (in_flight_ > 0) {
      ring_.turn(options_.paced ? 1 : 0,
                 [&](const io_uring_cqe& completion) { on_reply(completion, resend_until); });
    }
  }

  void on_reply(const io_uring_cqe& completion, Clock::time_point resend_until) {
    auto* connection = static_cast<Connection*>(io_uring_cqe_get_data(&completion));
    require(connection != nullptr, "a send failed");
    if ((completion.flags & IORING_CQE_F_MORE) == 0) {
      receive(*connection);
    }
    if (completion.res == -ENOBUFS) {
      return;
    }
    require(completion.res > 0, "the server dropped a connection");
    const auto reply = buffers_.filled_by(completion);
    require(reply.size() <= connection->awaited.size() &&
                std::memcmp(reply.data(), connection->awaited.data(), reply.size()) == 0,
            "the server echoed the wrong bytes");
    connection->awaited = connection->awaited.subspan(reply.size());
    buffers_.give_back(completion);
    if (!connection->awaited.empty()) {
      return;
    }
    const auto now = Clock::now();
    latencies_.push_back(now - connection->sent_at);
    --in_flight_;
    if (now < resend_until) {
      send(*connection);
    }
  }

  Options options_;
  std::vector<char> noise_;
  std::vector<Connection> connections_;
  std::vector<nanoseconds> latencies_;
  Ring ring_;
  BufferRing buffers_;
  Count sent_ = 0;
  Count in_flight_ = 0;
};

double to_ns(nanoseconds time) { return static_cast<double>(time.count()); }

void measure(const Options& options) {
  Load load(options);
  load.run(options.duration / 5);  // Warm-up.

  const auto cpu_before = cpu_time(options.server);
  const auto start = Clock::now();
  auto& latencies = load.run(options.duration);
  const double elapsed = to_ns(Clock::now() - start);
  const double cpu = to_ns(cpu_time(options.server) - cpu_before);

  std::ranges::sort(latencies);
  const auto trips = static_cast<double>(latencies.size());
  const auto percentile_us = [&](double share) {
    return to_ns(latencies[static_cast<std::size_t>(share * trips)]) / 1e3;
  };
  std::printf(R"({"cpu_ns": %f, "cpu_percent": %f, "mb_per_s": %f, )"
              R"("p50_us": %f, "p99_us": %f, "p999_us": %f})"
              "\n",
              cpu / trips, 100 * cpu / elapsed,
              1e3 * trips * static_cast<double>(options.message_size) / elapsed, percentile_us(0.5),
              percentile_us(0.99), percentile_us(0.999));
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  using bench::parse_count;
  bench::require(argc == 7, "usage: PORT SERVER_PID CONNECTIONS BYTES MILLISECONDS PACED(0|1)");
  const bench::Count port = parse_count(argv[1]);
  bench::require(port <= UINT16_MAX, "PORT is out of range");
  const bench::Options options{
      .port = static_cast<std::uint16_t>(port),
      .server = static_cast<pid_t>(parse_count(argv[2])),
      .connections = parse_count(argv[3]),
      .message_size = parse_count(argv[4]),
      .duration = std::chrono::milliseconds(parse_count(argv[5])),
      .paced = parse_count(argv[6]) != 0,
  };
  bench::require(
      options.connections > 0 && options.message_size > 0 && options.duration.count() > 0,
      "CONNECTIONS, BYTES and MILLISECONDS must be positive");
  bench::measure(options);
}
