#include <algorithm>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/combinators/join.hpp>
#include <cofuture/task/errors.hpp>
#include <utility>

namespace cofuture::detail {

void Branch::run() noexcept {
  frame->context->scope.link_if_interrupt_is_near();
  drive(*join->start(*this, count));
}

Frame* Branch::complete() noexcept { return join->finish(*this); }

void Branch::ending() noexcept { join->try_decide(*this); }

void Branch::post_each_child() noexcept {
  Scheduler& scheduler = join->scheduler();
  for (Branch& child : std::span(this, count)) {
    child.count = 1;
    scheduler.post(child);
  }
}

// See rule 3, and keep Join::suspend_nested() in step with this function.
Frame* Join::finish(Branch& branch) noexcept {
  if (first_.load(relaxed) == &branch) [[unlikely]] {
    context_.scope.interrupt();
  }
  const std::size_t ended = branch.count + 1;
  COFUTURE_ASSERT(ended <= size_, "Join 3: each child is counted once");
  if (ended == size_) {
    return parent_;
  }
  if (&branch != &branches_[size_ - 1]) {
    Branch& neighbour = (&branch)[1];
    if (ForkQueue* forks = local_forks(); forks != nullptr && forks->take_back(neighbour)) {
      Frame* frame = start(neighbour, neighbour.count);
      neighbour.count = ended;
      return frame;
    }
  }
  const std::size_t rest = size_ - ended;
  // The acq_rel pairs with itself in the other children, so that the parent sees every result.
  // Unless this child is the last, the join may be destroyed right after the addition.
  const std::size_t counted = ended_.fetch_add(ended, acq_rel);
  COFUTURE_ASSERT(counted <= rest, "Join 3: each child is counted once");
  return counted == rest ? parent_ : nullptr;
}

bool Join::suspend_nested() noexcept { return suspend_nested(std::span(branches_, size_)); }

bool Join::is_on_edge_of_tree() const noexcept {
  std::size_t joins_above = 0;
  bool only_first = true;
  bool only_last = true;
  for (const Frame* frame = parent_; frame->parent != nullptr; frame = frame->parent) {
    if (frame->completion != nullptr && frame->completion->is_branch()) {
      const auto* branch = static_cast<const Branch*>(frame->completion);
      const std::span siblings(branch->join->branches_, branch->join->size_);
      only_first = only_first && branch == &siblings.front();
      only_last = only_last && branch == &siblings.back();
      ++joins_above;
    }
  }
  return joins_above <= 1 || only_first || only_last;
}

void Join::try_decide(Branch& branch) noexcept {
  Branch* none = nullptr;
  first_.compare_exchange_strong(none, &branch, relaxed, relaxed);
}

// Chooses the child whose outcome counts, and clears every branch's error.
std::exception_ptr Join::take_failure() noexcept {
  const std::span branches(branches_, size_);
  Branch* first = first_.load(relaxed);
  COFUTURE_ASSERT(first != nullptr, "Join 4: some child has decided the outcome");
  if (context_.scope.is_race() && first->error && is_interrupt(first->error)) {
    // The interrupt came from outside the race. If a child succeeded anyway, it wins, so that its
    // value is not lost.
    const auto found = std::ranges::find_if(branches, [](Branch& b) { return !b.error; });
    first = found != branches.end() ? &*found : first;
    first_.store(first, relaxed);
  }
  std::exception_ptr decisive = first->error;
  for (Branch& branch : branches) {
    // Children that awaited one failed future all end with the same exception.
    if (const auto error = std::exchange(branch.error, nullptr); error && error != decisive) {
      report_unobserved(error);
    }
  }
  return decisive;
}

void Join::check_slowly() {
  if (const std::exception_ptr error = take_failure()) {
    std::rethrow_exception(error);
  }
}

}  // namespace cofuture::detail
