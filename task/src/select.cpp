#include <algorithm>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/select.hpp>
#include <cstdint>
#include <utility>

namespace cofuture::detail {
namespace {

/// A linear congruential generator's top bits, scaled to [0, bound).
COFUTURE_THREAD_ACCESS std::size_t random_below(std::size_t bound) noexcept {
  thread_local std::uint64_t state = 0;
  stay_opaque();
  state = state * 6364136223846793005U + 1442695040888963407U;
  return static_cast<std::size_t>((state >> 32) * bound >> 32);
}

}  // namespace

// A whole shuffle: a random starting point would favour a channel that follows empty ones.
bool SelectWait::poll(std::span<SelectBranch*> branches) {
  for (std::size_t count = branches.size(); count > 1; --count) {
    std::swap(branches[count - 1], branches[random_below(count)]);
  }
  branches_ = branches;
  const WakeBatch batch;
  return attempt_all(false);
}

bool SelectWait::attempt_all(bool join) {
  waiter_.prepare(nullptr, branches_.size());
  return std::ranges::any_of(branches_,
                             [&](SelectBranch* branch) { return branch->attempt(waiter_, join); });
}

// A channel may decide the select while it is still joining the others, but cannot wake it yet.
bool SelectWait::subscribe() noexcept {
  try {
    attempt_all(true);
  } catch (...) {
    error_ = std::current_exception();
  }
  const SpinGuard guard(waiter_.lock);
  waiter_.wait = this;
  return waiter_.chances != 0;
}

bool SelectWait::withdraw() noexcept {
  const bool undecided = waiter_.give_up();
  for (SelectBranch* branch : branches_) {
    branch->leave();
  }
  return undecided;
}

void SelectWait::finish() {
  withdraw();
  branches_ = {};
  throw_if_interrupted();
  rethrow_kept(error_);
}

}  // namespace cofuture::detail
