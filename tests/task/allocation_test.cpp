// One allocation makes a task, and waiting makes none.

#include <cstdlib>
#include <thread>

#include "common.hpp"
#include "support/foreign_coroutine.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;

// A sanitizer's runtime owns operator new, and offers a hook instead. Null in other builds.
// NOLINTNEXTLINE(readability-identifier-naming): the name is the sanitizers'.
extern "C" [[gnu::weak]] int __sanitizer_install_malloc_and_free_hooks(
    void (*on_allocate)(const volatile void*, std::size_t), void (*on_free)(const volatile void*));

namespace {

thread_local std::size_t allocations = 0;

/// A new thread has no cached blocks that would hide an allocation.
std::size_t allocations_on_new_thread(const std::function<void()>& call) {
  [[maybe_unused]] static const bool hooked =
      __sanitizer_install_malloc_and_free_hooks != nullptr &&
      __sanitizer_install_malloc_and_free_hooks(
          [](const volatile void*, std::size_t) { ++allocations; }, [](const volatile void*) {}) !=
          0;
  std::size_t count = 0;
  std::jthread([&] {
    // The first free opens the cache, for which the C library allocates.
    detail::CacheAllocated::operator delete(detail::CacheAllocated::operator new(1), 1);
    const std::size_t before = allocations;
    call();
    count = allocations - before;
  }).join();
  return count;
}

}  // namespace

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED
#elif defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define SANITIZED
#endif
#endif

#if !defined(SANITIZED)
// Out of line, or GCC takes the pairing of new with free() for a mistake.
[[gnu::noinline]] void* operator new(std::size_t size) {
  ++allocations;
  void* memory = std::malloc(std::max<std::size_t>(size, 1));
  return memory != nullptr ? memory : throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept {
  std::free(memory);
}
#endif

TEST_CASE("one allocation holds a task's state, body, arguments and result") {
  int result = 0;
  const std::size_t count = allocations_on_new_thread([&] {
    const FutureTask task([big = std::array<int, 50>{40}](int n) { return big[0] + n; }, 2);
    FutureTask(task).run();
    result = task.get();
  });
  CHECK(result == 42);
  CHECK(count == 1);
}

TEST_CASE("a thread allocates nothing to poll, to time out or to be woken") {
  const Promise<int> promise;
  const auto future = promise.future();
  const Promise<> timed_out;
  const std::stop_source stop;
  const std::jthread setter([&] {
    timed_out.future().get();
    this_task::sleep_for(2ms);
    promise.set_value(1);
  });
  std::array<bool, 4> done{};
  const std::size_t count = allocations_on_new_thread([&] {
    done = {future.wait_for(0s), future.wait_for(-1s), future.wait_for(1ms),
            future.wait_for(1ms, stop.get_token())};
    timed_out.set_value();
    future.get();
  });
  CHECK(done == std::array<bool, 4>{});
  CHECK(count == 0);
}

TEST_CASE("a coroutine allocates nothing to wait and to be woken") {
  const Promise<int> promise;
  const Promise<> started;
  const std::jthread setter([&] {
    started.future().get();
    this_task::sleep_for(2ms);
    promise.set_value(42);
  });
  Task<int> task = value_of(promise.future());
  int result = 0;
  const std::size_t count = allocations_on_new_thread([&] {
    started.set_value();
    result = sync_wait(task);
  });
  CHECK(result == 42);
  CHECK(count == 0);
}

TEST_CASE("the synchronisation types allocate nothing to wait and to be woken") {
  Event event;
  Mutex mutex;
  Semaphore semaphore(0);
  ConditionVariable condition;
  Channel<int> channel(0);
  bool finished = false;
  const auto wait_for_each = [&]() -> support::ForeignCoroutine {
    co_await event.wait();
    auto guard = co_await mutex.lock();
    co_await semaphore.acquire();
    co_await condition.wait(guard);
    co_await channel.send(1);
    co_await channel.receive();
    co_await select(channel, channel);
    finished = true;
  };
  auto held = mutex.try_lock();
  wait_for_each();
  bool met = false;
  const std::size_t count = allocations_on_new_thread([&] {
    event.set();
    held.reset();
    semaphore.release();
    condition.notify_one();
    met = channel.try_receive() && channel.try_send(2) && channel.try_send(3);
  });
  CHECK((met && finished));
  CHECK(count == 0);
}

TEST_CASE("frames are reused, except under AddressSanitizer") {
  const auto loop = []() -> Task<> {
    for (int i = 0; i < 1000; ++i) {
      co_await ready(i);
    }
  };
  const std::size_t count = allocations_on_new_thread([&] { sync_wait(loop()); });
  CHECK((detail::address_sanitizer ? count > 1000 : count < 10));
}
