#include <cofuture/task/executor.hpp>
#include <stdexcept>
#include <string>

namespace cofuture {

Executor::Executor() : self_(this, [](Executor* /*not_owned*/) {}) {}

Executor::~Executor() = default;

void Executor::accept(detail::FutureCore& callable) { post(callable); }

void Executor::accept(detail::FutureCore& coroutine, detail::SpawnRecord& /*record*/) {
  detail::Context& context = coroutine.context();
  context.scheduler = this;
  if (context.home == nullptr) {
    context.home = this;
  }
  post(coroutine);
}

std::weak_ptr<Executor> Executor::lifetime() { return self_; }

void Executor::take_back(detail::FutureCore& refused) noexcept {
  refused.word().clear(detail::FutureState::submitted);
  refused.drop_hold();
}

void Executor::execute(detail::FutureCore& core) {
  using detail::FutureState;
  if (!core.word().load().has(FutureState::callable)) {
    detail::throw_invalid_argument(
        "execute() takes a FutureTask made from a callable, not one from spawn(), then() or a "
        "Promise");
  }
  if (!core.word().set(FutureState::submitted).has(FutureState::submitted)) {
    core.add_hold();
    start(core, nullptr);
    return;
  }
  // Its one queue link is in use, so a second task races the first submission to run it.
  const auto drop = [](detail::FutureCore* task) { task->drop_handle(); };
  core.add_handle();
  submit([task = std::unique_ptr<detail::FutureCore, decltype(drop)>(&core, drop)] {
    task->run_here();
  });
}

void detail::throw_no_home(const char* call) {
  throw std::logic_error(std::string("cofuture::") + call +
                         "() was called outside a runtime's task; write runtime." + call + "()");
}

}  // namespace cofuture
