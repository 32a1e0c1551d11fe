#include <algorithm>
#include <cofuture/runtime/runtime.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <utility>

#include "base/cpu_limit.hpp"
#include "diagnostics/task_dump.hpp"
#include "runtime_core.hpp"
#include "scheduled_run.hpp"

namespace cofuture {
namespace {

using detail::throw_invalid_argument;

/// Returns the number of workers to start. Throws std::invalid_argument for a bad option.
std::size_t checked_worker_count(const RuntimeOptions& options) {
  constexpr unsigned most_ring_entries = 32768;
  constexpr std::size_t most_workers = detail::IdleSet::most_workers;
  if (options.workers == std::size_t{0} || options.workers > most_workers) {
    throw_invalid_argument("RuntimeOptions::workers must be from 1 to 4096");
  }
  if (options.virtual_time && options.workers > std::size_t{1}) {
    throw_invalid_argument("RuntimeOptions::workers must be 1 with virtual_time");
  }
  if (options.ring_entries == 0 || options.ring_entries > most_ring_entries) {
    throw_invalid_argument("RuntimeOptions::ring_entries must be from 1 to 32768");
  }
  if (options.stall_threshold.count() < 0) {
    throw_invalid_argument("RuntimeOptions::stall_threshold must not be negative");
  }
  detail::check_stack_size(options.stack_size);
  if (std::ranges::any_of(options.worker_cpus,
                          [](std::size_t cpu) { return cpu >= CPU_SETSIZE; })) {
    throw_invalid_argument("RuntimeOptions::worker_cpus must be from 0 to 1023");
  }
  if (options.workers) {
    return *options.workers;
  }
  if (!options.worker_cpus.empty() && !options.virtual_time) {
    return std::min(options.worker_cpus.size(), most_workers);
  }
  return options.virtual_time ? 1 : std::min(detail::available_cpus(), most_workers);
}

}  // namespace

Runtime::Runtime(RuntimeOptions options) {
  auto loops = detail::open_event_loops(checked_worker_count(options), options.backend,
                                        options.ring_entries);
  core_ = std::make_shared<detail::RuntimeCore>(std::move(options), std::move(loops));
  core_->self = core_;
  core_->start_threads();
}

// Shuts down, and joins the workers. Inside the runtime that would wait for itself, so a new thread
// joins them.
Runtime::~Runtime() {
  if (core_->keep_if_exiting()) {
    return;
  }
  shutdown_now();
  if (!core_->is_inside()) {
    core_->join();
    return;
  }
  try {
    detail::start_service_thread("cofuture-reaper", [core = core_] { core->join(); }).detach();
  } catch (...) {
    // No thread can join the workers, so their memory is leaked and stays valid.
    new (std::nothrow) std::shared_ptr(std::move(core_));
  }
}

void Runtime::shutdown() noexcept {
  // The pointer is copied, because a callback that runs during this call may destroy the Runtime.
  std::shared_ptr(core_)->advance(detail::Phase::draining);
}

void Runtime::shutdown_now() noexcept { std::shared_ptr(core_)->advance(detail::Phase::aborting); }

bool Runtime::is_shutdown() const noexcept { return core_->is_shutdown(); }

// Each caller gets a new future, so that cancelling it affects no other caller.
FutureTask<> Runtime::terminated() const { return core_->terminated().stopped(); }

bool Runtime::await_termination_until(detail::Deadline deadline) {
  if (core_->is_inside()) {
    detail::throw_logic_error("await_termination() inside the runtime would wait for itself");
  }
  return core_->terminated().wait_until(deadline);
}

Backend Runtime::backend() const noexcept { return core_->backend(); }

const std::string& Runtime::backend_reason() const noexcept { return core_->backend_reason(); }

std::size_t Runtime::worker_count() const noexcept { return core_->team().workers().size(); }

std::string Runtime::dump() const { return detail::dump_tasks(*core_); }

std::string Runtime::timeline() const {
  if (core_->timeline() == nullptr) {
    detail::throw_logic_error("timeline() needs RuntimeOptions::timeline_capacity to be set");
  }
  return core_->timeline()->to_json();
}

void Runtime::post(Job& job) noexcept { core_->post(job); }

detail::BatchTarget Runtime::batch_target() const noexcept {
  return {*core_, core_->pool(), core_->has_virtual_time()};
}

void Runtime::start_schedule(detail::FutureCore& task, const detail::SchedulePlan& plan) {
  detail::start_schedule(*core_, task, plan);
}

void Runtime::accept(detail::FutureCore& callable) { core_->accept(callable); }

void Runtime::accept(detail::FutureCore& coroutine, detail::SpawnRecord& record) {
  core_->accept(coroutine, record);
}

std::weak_ptr<Executor> Runtime::lifetime() { return core_; }

namespace detail {

void require_blocking_allowed() {
  if (Worker::current() != nullptr) {
    thread_state().blocking_policy->will_block(nullptr, never);
  }
}

void join_task(FutureCore& task) {
  try {
    block_until_done(task, never, {});
  } catch (const InterruptedError&) {
    task.shut_down();
    const EnterContext out_of_reach(nullptr);
    block_until_done(task, never, {});
    if (task.state() >= State::cancelled) {
      throw;
    }
  }
}

}  // namespace detail
}  // namespace cofuture
