#include <algorithm>
#include <cofuture/runtime/runtime.hpp>
#include <cofuture/task/detail/thread.hpp>
#include <utility>

#include "cpu_limit.hpp"
#include "runtime_core.hpp"
#include "scheduled_run.hpp"
#include "task_dump.hpp"

namespace cofuture {
namespace {

using detail::throw_invalid_argument;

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
  if (options.workers) {
    return *options.workers;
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

Runtime::~Runtime() {
  shutdown_now();
  if (!core_->is_inside()) {
    core_->join();
    return;
  }
  try {
    detail::start_service_thread("cofuture-reaper", [core = core_] { core->join(); }).detach();
  } catch (...) {
    // With no thread to join them, the workers' memory must outlast them for good.
    new (std::nothrow) std::shared_ptr(std::move(core_));
  }
}

void Runtime::shutdown() noexcept {
  // A callback that this sets off may destroy the Runtime.
  std::shared_ptr(core_)->advance(detail::Phase::draining);
}

void Runtime::shutdown_now() noexcept { std::shared_ptr(core_)->advance(detail::Phase::aborting); }

bool Runtime::is_shutdown() const noexcept { return core_->is_shutdown(); }

// A future of the caller's own, which it may cancel.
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
    thread_state().host->will_block(nullptr, never);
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
