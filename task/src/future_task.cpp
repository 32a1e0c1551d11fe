// The parts of FutureTask and Promise that are the same for every value type.
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/promise.hpp>
#include <future>

namespace cofuture::detail {
namespace {

class StoppedCore final : public ValueCore<void>, public Dependency {
 public:
  StoppedCore() noexcept
      : ValueCore(FutureState::handle | FutureState::disposable),
        Dependency(static_cast<FutureCore&>(*this)) {}

 private:
  void destroy_body() noexcept override { withdraw(); }

  void proceed(FutureCore& /*dependent*/, FutureCore* /*source*/) noexcept override {
    if (word().try_start(FutureState::hold)) {
      finish(nullptr);
    }
  }
};

}  // namespace

void throw_no_state() { throw std::future_error(std::future_errc::no_state); }

void throw_timeout() { throw TimeoutError(); }

void break_promise(FutureCore& core) noexcept {
  const auto now = core.word().load();
  if (now.state() != State::pending) {
    return;
  }
  if (now.handles() == 1) {
    core.word().set(FutureState::observed);  // No handle is left to miss the value.
  }
  try {
    core.fail(std::make_exception_ptr(std::future_error(std::future_errc::broken_promise)));
  } catch (...) {
    core.fail(std::current_exception());  // No memory for the message.
  }
}

FutureTask<> stopped_future(FutureCore& core) {
  auto* stopped = new StoppedCore;
  stopped->depend_on(core, Milestone::stopped);
  return FutureAccess::adopt<void>(*stopped);
}

}  // namespace cofuture::detail
