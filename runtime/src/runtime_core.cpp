#include "runtime_core.hpp"

#include <cofuture/task/detail/thread.hpp>
#include <utility>

#include "scheduled_run.hpp"

namespace cofuture::detail {
namespace {

/// Set on a runtime's workers, its monitor and the threads of its pool.
constinit thread_local const RuntimeCore* owner_of_thread = nullptr;

[[noreturn]] void reject() { throw RejectedError("cofuture: the runtime is shut down"); }

}  // namespace

RuntimeCore::RuntimeCore(RuntimeOptions options, EventLoops loops)
    : backend_(loops.backend),
      backend_reason_(std::move(loops.reason)),
      virtual_time_(options.virtual_time),
      team_(*this, *this, std::move(loops.loops)),
      pool_(PoolExecutor::create(mark_threads(std::move(options.pool)), this,
                                 [this] { team_.poke(); })),
      monitor_(team_, options) {
  worker_context_.home = this;
  if (virtual_time_) {
    team_.worker(0).timers().use_virtual_time(Clock::now());
  }
  if (options.timeline_capacity > 0) {
    timeline_ = std::make_unique<Timeline>(team_, options.timeline_capacity);
  }
}

ThreadPoolOptions RuntimeCore::mark_threads(ThreadPoolOptions options) {
  options.on_thread_start = [this, hook = std::move(options.on_thread_start)] {
    owner_of_thread = this;
    if (hook) {
      hook();
    }
  };
  return options;
}

void RuntimeCore::start_threads() {
  try {
    threads_.reserve(team_.workers().size());
    monitor_.start([this] { owner_of_thread = this; });
    for (const auto& worker : team_.workers()) {
      threads_.push_back(start_thread("cofuture-" + std::to_string(worker->index()),
                                      [this, &worker] { run_worker(*worker); }));
      threads_left_.fetch_add(1, relaxed);  // No worker exits before we have returned or failed.
    }
  } catch (...) {
    team_.finish();
    count_exit();
    join();
    throw;
  }
  count_exit();
}

void RuntimeCore::run_worker(Worker& worker) noexcept {
  owner_of_thread = this;
  monitor_.enrol(worker.index());
  worker.run();
  count_exit();
}

void RuntimeCore::count_exit() noexcept {
  // acq_rel: whoever sees `terminated_` sees all that every worker did.
  if (threads_left_.fetch_sub(1, acq_rel) == 1) {
    monitor_.stop();
    pool_->advance(Phase::draining);
    pool_->join();
    terminated_.set_value();
  }
}

void RuntimeCore::join() noexcept {
  for (std::thread& thread : threads_) {
    thread.join();
  }
}

bool RuntimeCore::is_inside() const noexcept {
  const Context* context = thread_state().context;
  return (context != nullptr && context->home == this) || owner_of_thread == this;
}

bool RuntimeCore::should_yield() noexcept {
  Worker* worker = team_.own_worker();
  return worker == nullptr || worker->should_yield();
}

void RuntimeCore::accept(FutureCore& callable) {
  if (virtual_time_) {
    if (is_shutdown() && team_.own_worker() == nullptr) {
      reject();
    }
    run_on_worker(*this, callable);
    return;
  }
  // The pool knows an inside submission by its context, and a callback on a worker has none.
  Context* context = thread_state().context;
  const EnterContext inside(context == nullptr && is_inside() ? &worker_context_ : context);
  ExecutorAccess::accept(*pool_, callable);
}

void RuntimeCore::accept(FutureCore& coroutine, SpawnRecord& record) {
  Context& context = coroutine.context();
  context.scheduler = this;
  context.home = this;
  Worker* own = team_.own_worker();
  if (own != nullptr && own->registry().add(record, true)) [[likely]] {
    own->post(coroutine);
  } else {
    accept_slowly(coroutine, record);
  }
}

// From another thread, or after shutdown_now().
[[gnu::noinline]] void RuntimeCore::accept_slowly(FutureCore& coroutine, SpawnRecord& record) {
  Worker* own = team_.own_worker();
  Worker& worker = own != nullptr ? *own : team_.choose();
  const bool inside = is_inside();
  if (worker.registry().add(record, inside)) {
    team_.post_to(worker, coroutine);
    return;
  }
  if (!inside || terminated().is_done()) {
    reject();
  }
  coroutine.shut_down();
  coroutine.drop_hold();
}

void RuntimeCore::advance(Phase phase) noexcept {
  // Outsiders are shut out everywhere before any task is told, and before is_finished() can hold.
  pool_->close_to_outsiders();
  for (const auto& worker : team_.workers()) {
    worker->registry().advance(Phase::draining);
  }
  shut_down_.store(true, seq_cst);
  end_schedules_.request_stop();
  if (phase == Phase::aborting) {
    pool_->advance(phase);
    for (const auto& worker : team_.workers()) {
      worker->registry().advance(phase);
    }
  }
  team_.poke();
}

// Work moves between the workers and the pool, so one look at each could miss it. But if no
// coroutine is alive, then no worker is still finishing one, then the pool is idle, and it spawned
// none meanwhile, nobody is left who may submit.
bool RuntimeCore::is_finished() noexcept {
  if (!is_shutdown()) {
    return false;
  }
  const TaskCounts before = team_.task_counts();
  if (before.alive() > 0 || !team_.idle().all_asleep() || !pool_->idle() ||
      team_.task_counts().accepted != before.accepted) {
    return false;
  }
  for (const auto& worker : team_.workers()) {
    worker->registry().advance(Phase::aborting);
  }
  return true;
}

std::vector<HeldCore> RuntimeCore::live_tasks() {
  std::vector<HeldCore> tasks = team_.live_tasks();
  pool_->snapshot(tasks);
  return tasks;
}

}  // namespace cofuture::detail
