// The loop as a worker sees it. The test's threads act as the owner and as a second driver.
#include <cofuture/io/detail/loop/event_loop.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <future>

#include "io/support/connections.hpp"
#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using detail::EventLoop;
using support::Link;

std::unique_ptr<EventLoop> open_loop() {
  return std::move(detail::open_event_loops(1, Backend::automatic, 8).loops.at(0));
}

/// Runs `body` on a new thread that owns `loop`.
std::future<void> as_owner(EventLoop& loop, std::function<void()> body) {
  return std::async(std::launch::async, [&loop, body = std::move(body)] {
    detail::thread_state().loop = &loop;
    body();
    loop.drain();
    detail::thread_state().loop = nullptr;
  });
}

support::ForeignCoroutine read_into(TcpStream& stream, std::string& buffer,
                                    std::atomic<int>& finished) {
  co_await stream.read_exact(buffer);
  ++finished;
}

}  // namespace

TEST_CASE("no wake-up of a loop is lost") {
  const std::unique_ptr<EventLoop> loops[] = {open_loop(), open_loop()};
  std::atomic<int> turn = 0;
  constexpr int turns = 20'000;
  // No deadline covers for a lost one: the test would hang.
  const auto play = [&](int side) {
    return as_owner(*loops[side], [&, side] {
      for (int mine = side; mine < turns; mine += 2) {
        while (turn.load() != mine) {
          loops[side]->wait(detail::never);
        }
        ++turn;
        loops[1 - side]->wake();
      }
    });
  };
  auto first = play(0);
  play(1).get();
  first.get();
  CHECK(turn == turns);
}

TEST_CASE("a loop keeps one early wake-up and then sleeps until its deadline") {
  const auto loop = open_loop();
  int waits = 0;
  as_owner(*loop, [&] {
    loop->wake();
    loop->wait(detail::never);
    const detail::Deadline end = detail::Clock::now() + 30ms;
    for (; detail::Clock::now() < end; ++waits) {
      loop->wait(end);
    }
  }).get();
  CHECK(waits <= 3);
}

TEST_CASE("another thread drives a loop while its owner queues more") {
  const auto loop = open_loop();
  constexpr int count = 50;
  std::vector<Link> links;
  std::vector<std::string> buffers(count, "....");
  while (links.size() < count) {
    links.push_back(support::open_link());
  }
  std::atomic<int> finished = 0;
  std::promise<void> relieved;
  auto owner = as_owner(*loop, [&] {
    for (std::size_t index = 0; index < count; ++index) {
      read_into(links[index].stream, buffers[index], finished);
    }
    relieved.get_future().wait();
  });
  std::thread second_driver([&] {
    while (finished < count) {
      loop->poll();
      std::this_thread::yield();
    }
    relieved.set_value();
  });
  for (const char* half : {"ab", "cd"}) {
    for (const Link& link : links) {
      link.peer.send(half);
    }
  }
  second_driver.join();
  owner.get();
  CHECK(buffers == std::vector<std::string>(count, "abcd"));
  CHECK(loop->in_flight() == 0);
}

TEST_CASE("an operation outlives the thread that submitted it") {
  const auto loop = open_loop();
  Link link = support::open_link();
  std::string buffer = "....";
  std::atomic<int> finished = 0;
  as_owner(*loop, [&] {
    read_into(link.stream, buffer, finished);
    std::thread([&] { loop->poll(); }).join();
    link.peer.send("late");
    while (finished == 0) {
      loop->wait(detail::never);
    }
  }).get();
  CHECK(buffer == "late");
}
