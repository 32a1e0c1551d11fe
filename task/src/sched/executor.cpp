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

void Executor::accept_system_call(detail::FutureCore& callable) { accept(callable); }

std::weak_ptr<Executor> Executor::lifetime() { return self_; }

bool Executor::post_unless_terminated(Job& job) noexcept {
  post(job);
  return true;
}

void Executor::take_back(detail::FutureCore& refused) noexcept {
  refused.unmark_submitted();
  refused.drop_internal_ref();
}

// Queues a task that the user built. A task that is queued already gets a second way to start.
void Executor::execute(detail::FutureCore& core) {
  if (!core.status().is_callable()) {
    detail::throw_invalid_argument(
        "execute() takes a FutureTask made from a callable, not one from spawn(), then() or a "
        "Promise");
  }
  if (core.try_mark_submitted()) {
    core.add_internal_ref();
    start(core, nullptr);
    return;
  }
  // The core's one queue link is in use. So a second task races the first submission to run the
  // core.
  const auto drop = [](detail::FutureCore* task) { task->drop_handle(); };
  core.add_handle();
  submit([task = std::unique_ptr<detail::FutureCore, decltype(drop)>(&core, drop)] {
    task->run_here();
  });
}

void detail::ExecutorAccess::start_system_call(Executor& executor, FutureCore& core) {
  core.try_mark_submitted();  // The core is new, so this succeeds.
  core.add_internal_ref();
  try {
    executor.accept_system_call(core);
  } catch (...) {
    Executor::take_back(core);
    throw;
  }
}

Executor& detail::inline_executor() {
  class InlineExecutor final : public Executor {
    void post(Job& job) noexcept override { run_inline(job); }
    bool should_yield() noexcept override { return false; }
  };
  static Executor* const executor =
      new InlineExecutor;  // Its tasks may run while the process exits.
  return *executor;
}

void detail::throw_no_home(const char* call) {
  throw std::logic_error(std::string("cofuture::") + call +
                         "() was called outside a runtime's task; write runtime." + call + "()");
}

}  // namespace cofuture
