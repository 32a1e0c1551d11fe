#include <algorithm>
#include <cofuture/task/detail/join.hpp>
#include <cofuture/task/errors.hpp>

namespace cofuture::detail {

void Branch::run() noexcept { drive(*join->start(*this, count)); }

Frame* Branch::complete() noexcept { return join->finish(*this); }

Frame* Join::finish(Branch& branch) noexcept {
  if (branch.frame->error || ends_on_ == EndsOn::first_finish) [[unlikely]] {
    interrupt_others(branch);
  }
  const std::size_t ended = branch.count + 1;
  if (ended == branches_.size()) {
    return parent_;
  }
  if (&branch != &branches_.back()) {
    Branch& neighbour = (&branch)[1];
    if (ForkQueue* forks = local_forks(); forks != nullptr && forks->take_back(neighbour)) {
      Frame* frame = start(neighbour, neighbour.count);
      neighbour.count = ended;
      return frame;
    }
  }
  // acq_rel: the parent sees every child's result. Unless we are last, this is our last access.
  return unfinished_.fetch_sub(ended, acq_rel) == ended ? parent_ : nullptr;
}

void Join::interrupt_others(Branch& first) noexcept {
  Branch* none = nullptr;
  if (first_.compare_exchange_strong(none, &first, relaxed, relaxed)) {
    context_.scope.request();
  }
}

void Join::refuse_unless_shielded() const {
  if (std::ranges::none_of(branches_, [](const Branch& b) { return b.frame->ignores_interrupt; })) {
    throw_interrupted();
  }
}

std::size_t Join::check_first() const {
  const Branch* first = first_.load(relaxed);
  if (ends_on_ == EndsOn::first_finish && first->frame->error &&
      is_interrupt(first->frame->error)) {
    // The interrupt came from outside. A child that succeeded all the same has something to lose.
    const auto found = std::ranges::find_if(branches_, [](Branch& b) { return !b.frame->error; });
    first = found != branches_.end() ? &*found : first;
  }
  for (const Branch& branch : branches_) {
    // Children that awaited one failed future all end with the same exception.
    if (branch.frame->error && branch.frame->error != first->frame->error) {
      report_unobserved(branch.frame->error);
    }
  }
  if (first->frame->error) {
    std::rethrow_exception(first->frame->error);
  }
  return static_cast<std::size_t>(first - branches_.data());
}

}  // namespace cofuture::detail
