// The program that check.py debugs. Its argument says whether it crashes, hangs, is stepped through
// or prints a timeline. check.py finds lines by the marks in their comments.
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <csignal>
#include <fstream>
#include <iostream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

using namespace std::chrono_literals;
using namespace cofuture;

// Nothing here is in an unnamed namespace, so that both compilers spell the names alike.

int* volatile nowhere = nullptr;
volatile int progress = 0;

[[gnu::noinline]] void scribble() {
  *nowhere = 1;  // mark: crash
}

Task<> inner() {
  co_await sleep_for(1ms);
  scribble();  // mark: inner
  progress = 1;
}

Task<> middle() {
  co_await timeout(1h, when_all(inner(), sleep_for(1h)));  // mark: middle
}

Task<> outer() {
  co_await middle();  // mark: outer
}

Task<> parent() {
  this_task::set_name("parent");
  const auto body = [](TaskGroup& group) { group.spawn(outer()); };  // mark: group
  co_await with_task_group(body);                                    // mark: parent
}

template <constraints::Awaitable A>
Task<> hang_in(A awaitable) {
  static_cast<void>(co_await awaitable);
}

Task<> await_other(Event& ready, const FutureTask<>& other, bool as_a_child) {
  co_await ready.wait();
  Task<> wait = as_a_child ? as_child(other) : hang_in(other);
  co_await wait;
}

Task<> await_condition(ConditionVariable& condition) {
  Mutex mutex;
  Mutex::Guard guard = co_await mutex.lock();
  co_await condition.wait(guard);
}

/// What check.py prints.
struct Shown {
  FutureTask<std::string> done;
  FutureTask<int> failed;
  FutureTask<> pending;
  Result<int> good{7};
  Result<int> bad{0};
  Channel<int> numbers{2};
  Mutex mutex;
  SocketAddress v4{"192.0.2.1:80"};
  SocketAddress v6{"[2001:db8::1]:443"};
};

Shown* shown = nullptr;

/// Starts a task in each kind of wait, writes the dump to `path`, and aborts.
[[noreturn]] void hang(Runtime& runtime, const char* path) {
  Shown values;
  shown = &values;
  values.done = runtime.submit([] { return std::string("hello"); });
  values.failed = runtime.submit([]() -> int { throw std::out_of_range("far"); });
  values.bad = runtime.block_on(as_result(values.failed));
  values.done.wait();
  const auto held = values.mutex.try_lock();
  const bool is_full = values.numbers.try_send(1) && values.numbers.try_send(2);

  Event never;
  Event ready;
  Semaphore none(0);
  SharedMutex shared;
  const auto writing = shared.try_lock();
  ConditionVariable condition;
  Channel<int> empty(0);
  const Watch<int> watch(0);
  const Broadcast<int> broadcast(1);
  auto changes = watch.subscribe();
  auto news = broadcast.subscribe();
  auto listener = TcpListener::bind("127.0.0.1:0");
  UdpSocket udp = UdpSocket::bind("127.0.0.1:0");
  SignalSet signals{SIGUSR1};
  std::vector<std::pair<UnixStream, UnixStream>> pairs(7);
  std::string buffer(1'000'000, '\0');

  values.pending = runtime.spawn(hang_in(values.mutex.lock())).set_name("locker \"é\"");
  runtime.spawn(hang_in(values.numbers.send(3)));
  runtime.spawn(hang_in(when_all(never.wait(), never.wait(), none.acquire(), none.permit())));
  runtime.spawn(hang_in(when_any(shared.lock(), shared.lock_shared(), select(empty))));
  runtime.spawn(hang_in(when_any(empty.receive(), changes.changed(), news.receive())));
  runtime.spawn(hang_in(when_any(listener.accept(), udp.receive(buffer), signals.wait())));
  runtime.spawn(await_condition(condition));
  for (auto& pair : pairs) {
    pair = UnixStream::pair();
  }
  for (std::size_t index = 0; index < 5; ++index) {
    runtime.spawn(hang_in(pairs[index].first.read(buffer)));
  }
  runtime.spawn(hang_in(when_all(pairs[5].first.write_all(buffer), pairs[5].first.peek(buffer))));
  runtime.spawn(hang_in(
      when_all(pairs[6].first.read_exact(buffer), wait_readable(pairs[6].second.native_handle()))));
  const FutureTask<> stubborn = runtime.spawn(hang_in(shield(sleep_for(1h))));

  FutureTask<> second;
  const FutureTask<> first = runtime.spawn(await_other(ready, second, true)).set_name("first");
  second = runtime.spawn(await_other(ready, first, false)).set_name("second");
  runtime.spawn(hang_in(timeout(1h, first)));
  ready.set();
  runtime.submit([first] { first.wait(); });

  Runtime other({.workers = 1, .pool = {.core_threads = 1, .max_threads = 1}});
  other.submit([] { this_task::sleep_for(1h); });
  other.submit([] {});

  const auto has_settled = [](const std::string& dump) {
    return dump.find(": ready") == std::string::npos &&
           dump.find(": running") == std::string::npos &&
           dump.find(": not started") == std::string::npos &&
           dump.find("blocked on the pool") != std::string::npos;
  };
  while (!is_full || !has_settled(runtime.dump()) || !has_settled(other.dump()) ||
         runtime.dump().find("deadlock") == std::string::npos) {
    std::this_thread::yield();
  }
  stubborn.cancel();
  std::ofstream(path) << "runtime 1: " << runtime.dump() << "\nruntime 2: " << other.dump();
  std::abort();
}

[[gnu::noinline]] void count(int step) { progress = step; }

[[gnu::noinline]] void begin_stepping() { progress = 0; }

Task<> stepped(bool is_watched) {
  if (is_watched) {
    begin_stepping();
  }
  co_await sleep_for(is_watched ? 20ms : 1ms);  // mark: suspends
  count(is_watched ? 100 : 1);                  // mark: resumes
}

Task<> stepper(bool is_watched) {
  co_await stepped(is_watched);
  count(is_watched ? 200 : 2);  // mark: returns
  count(3);
}

Task<> distract() {
  while (true) {
    co_await stepper(false);
  }
}

int main(int argc, char** argv) {
  const std::string_view mode = argc > 1 ? argv[1] : "";
  Runtime runtime({.workers = 2, .stall_threshold = 0ms, .timeline_capacity = 100});
  if (mode == "crash") {
    runtime.block_on(parent());  // mark: main
  } else if (mode == "hang") {
    hang(runtime, argv[2]);
  } else if (mode == "step") {
    runtime.spawn(distract());
    runtime.block_on(stepper(true));
  } else {
    runtime.block_on([]() -> Task<> {
      this_task::set_name("a\"\\\n\x01\xff");
      co_await sleep_for(1ms);
    });
    runtime.shutdown();
    runtime.terminated().wait();
    std::cout << runtime.timeline();
  }
}
