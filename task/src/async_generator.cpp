#include <cofuture/task/async_generator.hpp>
#include <exception>
#include <utility>

namespace cofuture::detail {

bool GeneratorFrame::enter() {
  if (busy_.exchange(true, acquire)) {
    throw_logic_error("this AsyncGenerator's next() is being awaited already");
  }
  // An empty result would pass for a clean end, and hide that items are missing.
  if (cut_short_) {
    leave();
    throw CancelledError();
  }
  return !handle().done();
}

void GeneratorFrame::fail() {
  cut_short_ = is_interrupt(error_);
  std::rethrow_exception(std::exchange(error_, nullptr));
}

}  // namespace cofuture::detail
