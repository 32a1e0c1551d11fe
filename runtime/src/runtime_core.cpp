#include "runtime_core.hpp"

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <utility>

#include "scheduled_run.hpp"

namespace cofuture::detail {
namespace {

/// The runtime that the calling thread belongs to, as a worker, its monitor or a thread of its
/// pool.
constinit thread_local const RuntimeCore* owner_of_thread = nullptr;

void call_hook(const std::function<void(std::size_t)>& hook, std::size_t worker) noexcept {
  try {
    if (hook) {
      hook(worker);
    }
  } catch (...) {
    report_unobserved(std::current_exception(), "a worker's hook failed");
  }
}

[[noreturn]] void reject() { throw RejectedError("cofuture: the runtime is shut down"); }

}  // namespace

RuntimeCore::RuntimeCore(RuntimeOptions options, EventLoops loops)
    : backend_(loops.backend),
      backend_reason_(std::move(loops.reason)),
      virtual_time_(options.virtual_time),
      thread_options_{.stack_size = options.stack_size,
                      .worker_cpus = std::move(options.worker_cpus),
                      .on_worker_start = std::move(options.on_worker_start),
                      .on_worker_stop = std::move(options.on_worker_stop)},
      team_(*this, *this, std::move(loops.loops)),
      pool_(
          PoolExecutor::create(pool_options(options), this, [this] { team_.recheck_finished(); })),
      monitor_(team_, options) {
  worker_context_.home = this;
  if (virtual_time_) {
    team_.worker(0).timers().use_virtual_time(Clock::now());
  }
  if (options.timeline_capacity > 0) {
    timeline_ = std::make_unique<Timeline>(team_, options.timeline_capacity);
  }
}

/// Takes the pool's options, and adds a start hook that sets `owner_of_thread` on its threads.
ThreadPoolOptions RuntimeCore::pool_options(RuntimeOptions& options) {
  ThreadPoolOptions pool = std::move(options.pool);
  pool.on_thread_start = [this, hook = std::move(pool.on_thread_start)] {
    owner_of_thread = this;
    if (hook) {
      hook();
    }
  };
  pool.stack_size = pool.stack_size ? pool.stack_size : options.stack_size;
  return pool;
}

void RuntimeCore::start_threads() {
  try {
    threads_.reserve(team_.workers().size());
    const sigset_t signal_mask = ThreadSettings::of_this_thread().signal_mask();
    monitor_.start([this] { owner_of_thread = this; });
    for (const auto& worker : team_.workers()) {
      const std::vector<std::size_t>& cpus = thread_options_.worker_cpus;
      const ThreadOptions options{
          thread_options_.stack_size,
          cpus.empty() ? std::nullopt : std::optional(cpus[worker->index() % cpus.size()])};
      threads_.push_back(start_thread("cofuture-" + std::to_string(worker->index()), signal_mask,
                                      options, [this, &worker] { run_worker(*worker); }));
      threads_left_.fetch_add(1, relaxed);  // No worker exits before this loop has ended.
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
  keep_signal_mask_private();  // A worker blocks SIGPIPE.
  monitor_.register_this_thread(worker.index());
  call_hook(thread_options_.on_worker_start, worker.index());
  worker.run();
  call_hook(thread_options_.on_worker_stop, worker.index());
  count_exit();
}

/// Counts the end of a worker, or of start_threads(). The last call does step 3 of the shutdown.
void RuntimeCore::count_exit() noexcept {
  // Pairs with the same subtraction on the other threads. So a thread that sees `terminated_` set
  // also sees all that every worker did.
  const std::size_t left = threads_left_.fetch_sub(1, acq_rel);
  COFUTURE_ASSERT(left > 0, "Shutdown 3: each worker exits once");
  if (left == 1) {
    monitor_.stop();
    pool_->advance(Phase::draining);
    pool_->join();
    terminated_.set_value();
  }
}

bool RuntimeCore::keep_if_exiting() noexcept {
  if (exit_.is_exiting()) {
    kept_for_exit_ = self.lock();
  }
  return kept_for_exit_ != nullptr;
}

void RuntimeCore::join() noexcept {
  COFUTURE_ASSERT(team_.own_worker() == nullptr, "Shutdown 4: a worker never joins the workers");
  for (Thread& thread : threads_) {
    thread.join();
  }
  COFUTURE_ASSERT(threads_left_.load(relaxed) == 0, "Shutdown 3: the last worker has cleaned up");
}

bool RuntimeCore::is_inside() const noexcept {
  const Context* context = thread_state().context;
  return (context != nullptr && context->home == this) || owner_of_thread == this;
}

bool RuntimeCore::should_yield() noexcept {
  Worker* worker = team_.own_worker();
  return worker == nullptr || worker->should_yield();
}

// A worker runs all of its queue before it exits, and exits only after `finished_` is set.
bool RuntimeCore::post_unless_terminated(Job& job) noexcept {
  if (Worker* own = team_.own_worker()) {
    own->post(job);
    return true;
  }
  const SpinGuard guard(finished_lock_);
  if (!finished_) {
    team_.post(job);
  }
  return !finished_;
}

void RuntimeCore::accept(FutureCore& callable) {
  if (virtual_time_) {
    if (is_shutdown() && team_.own_worker() == nullptr) {
      reject();
    }
    run_on_worker(*this, callable);
    return;
  }
  // The pool recognises a submission from inside by its context. A callback on a worker has none.
  Context* context = thread_state().context;
  const EnterContext inside(context == nullptr && is_inside() ? &worker_context_ : context);
  ExecutorAccess::accept(*pool_, callable);
}

void RuntimeCore::accept_system_call(FutureCore& callable) {
  if (virtual_time_) {
    post(callable);
  } else {
    pool_->accept_system_call(callable);
  }
}

void RuntimeCore::accept(FutureCore& coroutine, SpawnRecord& record) {
  Context& context = coroutine.context();
  context.scheduler = this;
  context.home = this;
  Worker* own = team_.own_worker();
  if (own != nullptr && own->registry_for_spawn().add(record, true)) [[likely]] {
    own->post(coroutine);
  } else {
    accept_slowly(coroutine, record);
  }
}

/// Accepts a coroutine that comes from a thread other than a worker, or after shutdown_now().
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
  coroutine.drop_internal_ref();
}

void RuntimeCore::advance(Phase phase) noexcept {
  // Submissions from outside are rejected everywhere before any task is told of the shutdown, and
  // before is_finished() can be true.
  pool_->close(Phase::running);
  for (const auto& worker : team_.workers()) {
    worker->registry().advance(Phase::draining);
  }
  // Pairs with the load in is_shutdown(): a thread that sees the flag also sees the pool and the
  // registries closed. It is seq_cst, like IdleSet::announce_sleep() and all_asleep(), so that all
  // of these have one order. Either the last worker to go to sleep sees the flag, or the worker
  // that is woken below sees all the others asleep.
  shut_down_.store(true, seq_cst);
  end_schedules_.request_stop();
  if (phase == Phase::aborting) {
    pool_->close(phase);
    for (const auto& worker : team_.workers()) {
      worker->registry().advance(phase);
    }
  }
  team_.recheck_finished();
}

/// Step 2 of the shutdown. Work moves between the workers and the pool, so one look at each could
/// miss it. This checks, in order, that no coroutine is alive, that no worker is still finishing a
/// coroutine, that the pool is idle, and that no coroutine was spawned meanwhile. After that, no
/// task is left that could submit more.
bool RuntimeCore::is_finished() noexcept {
  if (!is_shutdown()) {
    return false;
  }
  COFUTURE_ASSERT(pool_->is_shutdown(), "Shutdown 1: the pool is closed before the flag is set");
  const TaskCounts before = team_.task_counts();
  if (before.alive() > 0 || !team_.idle().all_asleep() || !pool_->idle() ||
      team_.task_counts().accepted != before.accepted) {
    return false;
  }
  for (const auto& worker : team_.workers()) {
    worker->registry().advance(Phase::aborting);
  }
  const SpinGuard guard(finished_lock_);
  finished_ = true;
  return true;
}

std::vector<InternalRef> RuntimeCore::live_tasks() {
  std::vector<InternalRef> tasks = team_.live_tasks();
  pool_->snapshot(tasks);
  return tasks;
}

}  // namespace cofuture::detail
