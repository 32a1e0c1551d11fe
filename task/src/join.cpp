#include <algorithm>
#include <cofuture/task/detail/join.hpp>
#include <cofuture/task/errors.hpp>
#include <utility>

namespace cofuture::detail {

void Branch::run() noexcept { drive(*join->start(*this, count)); }

Frame* Branch::complete() noexcept { return join->finish(*this); }

void Branch::ending() noexcept { join->claim(*this); }

Frame* Join::finish(Branch& branch) noexcept {
  if (first_.load(relaxed) == &branch) [[unlikely]] {
    context_.scope.request();
  }
  const std::size_t ended = branch.count + 1;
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
  // acq_rel: the parent sees every child's result. Unless we are last, this is our last access.
  return ended_.fetch_add(ended, acq_rel) == rest ? parent_ : nullptr;
}

void Join::claim(Branch& branch) noexcept {
  Branch* none = nullptr;
  first_.compare_exchange_strong(none, &branch, relaxed, relaxed);
}

std::size_t Join::check_first() const {
  const std::span branches(branches_, size_);
  const Branch* first = first_.load(relaxed);
  if (context_.scope.is_race() && first->error && is_interrupt(first->error)) {
    // The interrupt came from outside. A child that succeeded all the same has something to lose.
    const auto found = std::ranges::find_if(branches, [](Branch& b) { return !b.error; });
    first = found != branches.end() ? &*found : first;
  }
  const std::exception_ptr decisive = first->error;
  for (Branch& branch : branches) {
    // Children that awaited one failed future all end with the same exception.
    if (const auto error = std::exchange(branch.error, nullptr); error && error != decisive) {
      report_unobserved(error);
    }
  }
  if (decisive) {
    std::rethrow_exception(decisive);
  }
  return static_cast<std::size_t>(first - branches_);
}

}  // namespace cofuture::detail
