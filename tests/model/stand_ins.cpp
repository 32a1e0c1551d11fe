// In place of parker.cpp, thread_state.cpp, frame_cache.cpp and slab_heap.cpp of task/src.
#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>

namespace cofuture::detail {

constinit thread_local ThreadState thread_state_storage;

// The cache never opens, so the checker sees each free.
void* FrameCache::allocate_uncached(std::size_t size) { return ::operator new(size); }

void FrameCache::deallocate_uncached(void* memory, std::size_t /*index*/) noexcept {
  CHECK(!closed_);
  ::operator delete(memory);
}

// One that has just failed, and so looks once instead of spinning.
Spinner& thread_spinner() noexcept {
  static constinit thread_local Spinner spinner;
  spinner.record(false);
  spinner.record(false);
  return spinner;
}

void futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected, Deadline deadline) noexcept {
  model::allow_preemption();
  if (model::load_newest({&word, sizeof word}) == expected && !model::fails_spuriously()) {
    model::sleep_on(&word, deadline);
  }
}

void futex_wake(const Atomic<std::uint32_t>* word) noexcept {
  model::allow_preemption();
  model::wake_all(word);
}

}  // namespace cofuture::detail
