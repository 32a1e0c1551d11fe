// In place of task/src/parker.cpp and task/src/thread_state.cpp.
#include <cofuture/task/detail/parker.hpp>
#include <cofuture/task/detail/thread_state.hpp>

namespace cofuture::detail {

constinit thread_local ThreadState thread_state_storage;

// The cache never opens, so the checker sees each free.
void FrameCache::deallocate_uncached(void* memory) noexcept {
  CHECK(!opened_);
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
