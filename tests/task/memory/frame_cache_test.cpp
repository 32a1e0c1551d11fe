// The frame cache and the slab heap behind it.

#include <sched.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <fstream>
#include <set>
#include <thread>

#include "support/own_thread.hpp"
#include "task/common.hpp"
#include "task/src/memory/slab_heap.hpp"

using namespace cofuture;
using namespace common;
using detail::FrameCache;
using detail::FreeBlock;
using detail::region_size;
using detail::slab_usage;

namespace {

constexpr std::size_t largest = FrameCache::classes - 1;

/// Slabs straight from the heap, which it gives back when it is destroyed.
class Hoard {
 public:
  Hoard() { lists_.reserve(4096); }
  Hoard(const Hoard&) = delete;
  Hoard& operator=(const Hoard&) = delete;
  ~Hoard() { std::ranges::for_each(lists_, detail::give_blocks); }

  void take(std::size_t index, std::size_t bytes) {
    for (std::size_t taken = 0; taken < bytes;) {
      const auto [first, count] = detail::take_blocks(index);
      lists_.push_back(first);
      taken += count * FrameCache::size_of(index);
    }
  }

 private:
  std::vector<FreeBlock*> lists_;
};

/// What the heaps may keep with nothing in use: an idle region each.
std::size_t idle_allowance() { return std::thread::hardware_concurrency() * region_size; }

/// Whether the frame cache is off, as it is under a leak checker. If so, it reports a skipped test.
bool skip_without_cache() {
  if (!detail::uses_slabs()) {
    WARN("skipped: the frame cache is off");
  }
  return !detail::uses_slabs();
}

bool holds_in_child(const std::function<bool()>& claim) {
  const pid_t child = ::fork();
  if (child == 0) {
    ::alarm(100);  // It has no watchdog.
    ::_exit(claim() ? 0 : 1);
  }
  int status = -1;
  return ::waitpid(child, &status, 0) == child && status == 0;
}

/// Keeps the thread on its CPU, since each CPU has a heap of its own.
class StayOnCpu {
 public:
  StayOnCpu() {
    cpu_set_t one{};
    CPU_SET(static_cast<std::size_t>(::sched_getcpu()), &one);
    REQUIRE(::sched_getaffinity(0, sizeof before_, &before_) == 0);
    REQUIRE(::sched_setaffinity(0, sizeof one, &one) == 0);
  }
  StayOnCpu(const StayOnCpu&) = delete;
  StayOnCpu& operator=(const StayOnCpu&) = delete;
  ~StayOnCpu() { ::sched_setaffinity(0, sizeof before_, &before_); }

 private:
  cpu_set_t before_{};
};

}  // namespace

TEST_CASE("blocks of every size are aligned, and none overlaps another") {
  struct Block {
    unsigned char* bytes;
    std::size_t size;
  };
  FrameCache& cache = detail::thread_state().frames;
  std::vector<Block> blocks;
  for (std::size_t size = 1; size <= FrameCache::size_of(largest) + 1; ++size) {
    for (int copy = 0; copy < 4; ++copy) {
      const Block block{static_cast<unsigned char*>(cache.allocate(size)), size};
      std::memset(block.bytes, static_cast<unsigned char>(blocks.size()), size);
      blocks.push_back(block);
    }
  }
  std::size_t faults = 0;
  for (std::size_t index = 0; index < blocks.size(); ++index) {
    const auto [bytes, size] = blocks[index];
    const auto own = std::count(bytes, bytes + size, static_cast<unsigned char>(index));
    faults += size - static_cast<std::size_t>(own);
    faults += reinterpret_cast<std::uintptr_t>(bytes) % FrameCache::alignment;
    cache.deallocate(bytes, size);
  }
  CHECK(faults == 0);
}

TEST_CASE("a block past the packed sizes shares no cache line") {
  if (skip_without_cache()) {
    return;
  }
  FrameCache& cache = detail::thread_state().frames;
  std::size_t faults = 0;
  for (auto size = FrameCache::most_packed + 1; size <= FrameCache::most_cached; ++size) {
    // Blocks that all start a line cannot meet inside one.
    for (void* block : {cache.allocate(size), cache.allocate(size), cache.allocate(size)}) {
      faults += reinterpret_cast<std::uintptr_t>(block) % detail::cache_line;
      cache.deallocate(block, size);
    }
  }
  CHECK(faults == 0);
}

TEST_CASE("a thread reuses the frames that it frees") {
  if (skip_without_cache()) {
    return;
  }
  std::set<const void*> frames;
  for (int round = 0; round < 100; ++round) {
    Task<int> task = ready(round);
    frames.insert(detail::TaskAccess::frame(task).get());
    sync_wait(task);
  }
  CHECK(frames.size() == 1);
}

TEST_CASE("a cache is bounded, and its thread's exit empties it") {
  if (skip_without_cache()) {
    return;
  }
  const std::size_t before = slab_usage().taken;
  std::vector<Task<int>> tasks(20'000);
  support::run_on_own_thread([&] { std::ranges::generate(tasks, [] { return ready(1); }); });
  CHECK(slab_usage().taken > before + 1'000'000);
  std::size_t cached = 0;
  support::run_on_own_thread([&] {
    tasks.clear();
    cached = slab_usage().taken - before;
  });
  CHECK(cached <= 2 * detail::slab_size);
  CHECK(slab_usage().taken == before);
}

TEST_CASE("a thread-local's destructor may use frames after the cache has closed") {
  struct Latecomer {
    ~Latecomer() { *result = sync_wait(std::move(early)) + sync_wait(ready(2)); }
    int* result = nullptr;
    Task<int> early;
  };
  const std::size_t before = slab_usage().taken;
  int result = 0;
  support::run_on_own_thread([&] {
    static thread_local Latecomer latecomer;  // Made before the cache opens, so it ends later.
    latecomer.result = &result;
    latecomer.early = ready(40);
  });
  CHECK(result == 42);
  CHECK(slab_usage().taken == before);
}

TEST_CASE("the memory of a burst goes back to the system") {
  const StayOnCpu pinned;
  const detail::SlabUsage before = slab_usage();
  const std::size_t burst = before.mapped + 8 * region_size;
  {
    Hoard hoard;
    hoard.take(largest, burst / 2);
    hoard.take(3, burst / 2);
    CHECK(slab_usage().mapped >= burst);
  }
  CHECK(slab_usage().taken == before.taken);
  CHECK(slab_usage().mapped <= before.mapped + std::min(idle_allowance(), 4 * region_size));
}

TEST_CASE("a few blocks that outlive a burst keep little of its memory") {
  const StayOnCpu pinned;
  const detail::SlabUsage before = slab_usage();
  const std::size_t burst = before.mapped + 64 * region_size;
  Hoard survivors;
  {
    Hoard hoard;
    for (std::size_t taken = 0; taken < burst; taken += region_size / 2) {
      hoard.take(largest, region_size / 2);
      survivors.take(largest, 1);
    }
  }
  const detail::SlabUsage after = slab_usage();
  CHECK(after.mapped >= burst);
  CHECK(after.released > burst / 2);
  Hoard again;
  again.take(3, burst / 2);
  CHECK(slab_usage().released < after.released);
}

TEST_CASE("a thread that goes to sleep after a burst of frees keeps no blocks") {
  if (skip_without_cache()) {
    return;
  }
  const std::size_t before = slab_usage().taken;
  std::size_t after = 0;
  support::run_on_own_thread([&] {
    std::vector<Task<int>> tasks(20'000);
    std::ranges::generate(tasks, [] { return ready(1); });
    tasks.clear();
    detail::thread_state().frames.trim();
    after = slab_usage().taken;
  });
  CHECK(after == before);
}

TEST_CASE("a region that cannot be mapped is std::bad_alloc, and the heap goes on") {
  CHECK(holds_in_child([] {
    Hoard hoard;
    rlim_t pages = 0;
    std::ifstream("/proc/self/statm") >> pages;
    rlimit limit{};
    ::getrlimit(RLIMIT_AS, &limit);
    const rlimit tight{pages * static_cast<rlim_t>(::getpagesize()) + region_size, limit.rlim_max};
    const std::size_t more = slab_usage().mapped + region_size;
    ::setrlimit(RLIMIT_AS, &tight);
    try {
      hoard.take(largest, more);
      return false;
    } catch (const std::bad_alloc&) {
      ::setrlimit(RLIMIT_AS, &limit);
    }
    hoard.take(largest, region_size);
    return true;
  }));
}
