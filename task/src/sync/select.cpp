#include <algorithm>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/select.hpp>
#include <cstdint>
#include <utility>

namespace cofuture::detail {
namespace {

/// Returns a random number in [0, bound), from the top bits of a linear congruential generator.
std::size_t random_below(std::size_t bound) noexcept {
  std::uint64_t& state = thread_state().select_state;
  state = state * 6364136223846793005U + 1442695040888963407U;
  return static_cast<std::size_t>((state >> 32) * bound >> 32);
}

}  // namespace

// This is a whole shuffle, because a random starting point would favour a channel that follows
// empty channels.
bool SelectWait::poll(std::span<SelectBranch*> branches) {
  for (std::size_t count = branches.size(); count > 1; --count) {
    std::swap(branches[count - 1], branches[random_below(count)]);
  }
  branches_ = branches;
  const WakeBatch batch;
  return attempt_all(false);
}

bool SelectWait::attempt_all(bool join) {
  decision_.prepare(nullptr, branches_.size());
  return std::ranges::any_of(
      branches_, [&](SelectBranch* branch) { return branch->attempt(decision_, join); });
}

// A channel may decide the select while the select is still joining the other channels. That
// channel cannot wake it, because `wait` is set only at the end.
bool SelectWait::subscribe() noexcept {
  try {
    attempt_all(true);
  } catch (...) {
    error_ = std::current_exception();
  }
  const SpinGuard guard(decision_.lock);
  decision_.wait = this;
  return decision_.open_entries != 0;
}

bool SelectWait::withdraw() noexcept {
  const bool undecided = decision_.give_up();
  for (SelectBranch* branch : branches_) {
    branch->leave();
  }
  return undecided;
}

void SelectWait::leave_channels() noexcept {
  withdraw();
  branches_ = {};
}

void SelectWait::finish() {
  leave_channels();
  throw_if_interrupted();
  rethrow_kept(error_);
}

}  // namespace cofuture::detail
