#pragma once

#include <cofuture/task/detail/future/future_state.hpp>
#include <cofuture/task/detail/future/waiter_stack.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <cofuture/task/job.hpp>
#include <concepts>
#include <exception>
#include <string>
#include <string_view>

namespace cofuture::detail {

class SpawnRecord;

/// Where spawn() or submit() was called. As a default argument, it is the place of the caller.
struct SpawnSite {
  CallSite site = nullptr;
};

/// What dumps say of a task that has a name. Few tasks have one, so this is allocated apart.
struct TaskLabel {
  CallSite spawned = nullptr;
  std::string name;
  SpinLock lock;  // Guards `name`.
};

/// Records, for backtrace_of(), that `error` ends `task` or is reported in it.
void note_failure(const std::exception_ptr& error, const FutureCore& task) noexcept;

/// Says that the exception goes on from the future of `task`, which has failed with it.
void note_failure_read(const std::exception_ptr& error, const FutureCore& task) noexcept;

/// The two moments of a task that can be waited for.
enum class Milestone : bool {
  done,     // The outcome is decided.
  stopped,  // The body is destroyed. After a cancel, this can be much later.
};

/// The object that all handles to one FutureTask share: its state, waiters, error and interrupt
/// scope. Read future_state.hpp first.
///
/// Derived classes add the rest, in the same allocation: ValueCore the value, and CallableCore,
/// CoroutineCore or ContinuationCore the body. A core is also the Job that its executor queues.
class FutureCore : public Job, public CacheAllocated {
 public:
  FutureCore(const FutureCore&) = delete;
  FutureCore& operator=(const FutureCore&) = delete;

  virtual ~FutureCore() {
    if (context_.locals != nullptr || (label_.load(relaxed) & has_label) != 0) [[unlikely]] {
      free_locals_and_name();
    }
  }

  FutureStatus status() const noexcept { return state_.load(); }
  State state() const noexcept { return status().state(); }
  Context& context() noexcept { return context_; }

  // Running and ending.

  /// For an executor. Runs the body unless the task was cancelled or run elsewhere. Either way it
  /// drops the internal reference that the executor's queue had.
  void run() noexcept override;

  /// FutureTask::run().
  void run_here() noexcept;

  /// FutureTask::run_and_reset().
  bool run_and_reset();

  /// Returns false if the task was done already.
  bool cancel(bool interrupt) noexcept;

  /// What shutdown_now() does: cancels a task that has not started, and interrupts a running
  /// body, which may still end with a value.
  void shut_down() noexcept;

  /// Ends a task that has not started with `error`. Returns false if the task had started.
  bool fail(std::exception_ptr error) noexcept;

  // Waiting and reading.

  /// Returns false, and keeps nothing, if `milestone` has passed. See FutureState's rule 4.
  bool add_waiter(WaiterNode& waiter, Milestone milestone = Milestone::done) noexcept {
    const bool passed = milestone == Milestone::done ? state_.mark_watched().is_final()
                                                     : state_.mark_stop_watched().is_stopped();
    return !passed && waiters_for(milestone).push(waiter);
  }

  /// Returns false if it is too late: the waiter has been notified, or is about to be.
  bool remove_waiter(WaiterNode& waiter, Milestone milestone = Milestone::done) noexcept {
    return waiters_for(milestone).remove(waiter);
  }

  /// For a task that is done. Returns if there is a value to read. Otherwise it throws the task's
  /// error or CancelledError.
  void check_value() {
    if (!status().has_value()) [[unlikely]] {
      check_value_slowly();
    }
  }

  /// For a task that is done. Returns its error or a CancelledError, or null if it succeeded.
  std::exception_ptr failure();

  /// Returns the state, after spinning through the few instructions that `completing` lasts.
  State spin_until_final() const noexcept;

  /// Returns the error of an `exceptional` task, which then counts as seen.
  const std::exception_ptr& observe_error() noexcept;

  /// Keeps a failure from being reported as unobserved.
  void mark_failure_seen() noexcept { state_.mark_failure_seen(); }

  /// Says that a then() will read the outcome, so that the last handle must leave it in place.
  void mark_continued() noexcept { state_.mark_continued(); }

  // Executors. A core has one queue link, so it can be in one queue at a time.

  /// Reserves the link. Returns false if it was reserved already.
  bool try_mark_submitted() noexcept { return !state_.mark_submitted().is_submitted(); }
  void unmark_submitted() noexcept { state_.unmark_submitted(); }

  // References. The last drop frees the core.

  void add_handle() noexcept { state_.add_handle(); }
  void add_internal_ref() noexcept { state_.add_internal_ref(); }

  void drop_handle() noexcept {
    if (const auto now = status(); now.is_failure_seen() || now.only_reports_stop()) [[unlikely]] {
      clean_up_before_last_handle();
    }
    if (state_.drop_handle()) {
      destroy();
    }
  }

  void drop_internal_ref() noexcept {
    if (state_.drop_internal_ref()) {
      destroy();
    }
  }

  void set_name(std::string_view name);
  std::string name() const;

  /// Call this only before another thread can see the core.
  void set_spawn_site(SpawnSite where) noexcept {
    label_.store(reinterpret_cast<std::uintptr_t>(where.site), relaxed);
  }
  CallSite spawn_site() const noexcept;

  /// Returns the task that a waiter for this future really waits for. It may be freed at any
  /// moment.
  virtual const FutureCore* stands_for() noexcept { return this; }

 protected:
  explicit FutureCore(Origin origin) noexcept : state_(origin) { context_.task = this; }

  // What a derived class says about its body and value. Only the owner of the body calls these.

  /// Calls the body through invoke(), stores its value, and destroys the body.
  virtual void run_body_once() noexcept {}

  /// Calls the body through invoke(), and leaves the body fit for another call.
  virtual void repeat_body() noexcept {}
  virtual bool can_run_again() const noexcept { return true; }
  virtual void destroy_body() noexcept {}
  virtual void destroy_value() noexcept = 0;

  // For a derived class that runs or sets the task in its own way.

  bool try_start_queued() noexcept { return static_cast<bool>(state_.try_start_queued()); }
  bool try_start_here() noexcept { return static_cast<bool>(state_.try_start_here()); }
  bool try_begin_completing() noexcept { return static_cast<bool>(state_.try_begin_completing()); }

  /// Returns false if another reader has moved the value out already.
  bool try_mark_value_taken() noexcept { return !state_.mark_value_taken().is_value_taken(); }

  /// Makes `call` as this task, and stores what it throws.
  template <std::invocable Call>
  void invoke(Call call) noexcept {
    const Context* outer = thread_state().context;
    context_.home = outer != nullptr ? outer->home : nullptr;
    const EnterContext inside(&context_);
    try {
      call();
    } catch (...) {
      error_ = std::current_exception();
      note_failure(error_, *this);
    }
  }

  /// Takes on the task-locals of the task that creates this one.
  void inherit_locals() noexcept {
    if (const Context* creator = thread_state().context) {
      context_.locals = LocalBinding::retain(creator->locals);
    }
  }

  /// Ends a task that the caller has started: destroys the body, and then does as publish(). A null
  /// `error` means that the value is stored.
  void finish(std::exception_ptr error) noexcept;

  /// As finish(), for a coroutine whose frame is destroyed already. Returns the frame of a waiter
  /// that this thread is to resume next, or null: see HandOver.
  Frame* finish_and_hand_over(SpawnRecord& record) noexcept;

  /// Where the owner of the body stores a failure.
  std::exception_ptr& error_slot() noexcept { return error_; }

 private:
  friend struct DebugLayout;

  /// The waiter stacks that a transition has left for its caller to close.
  struct StacksToClose {
    bool done = false;
    bool stopped = false;
  };

  /// Marks `label_` as the address of a TaskLabel. Without this bit it is the spawn site, so a task
  /// needs only one word for the two.
  static constexpr std::uintptr_t has_label = 1;

  /// Returns the TaskLabel that a value of `label_` points to, or null.
  static TaskLabel* label_in(std::uintptr_t word) noexcept;

  WaiterStack& waiters_for(Milestone milestone) noexcept {
    return milestone == Milestone::done ? done_waiters_ : stop_waiters_;
  }

  /// Frees the core, after its last reference is gone.
  void destroy() noexcept {
    if (state() != State::normal) [[unlikely]] {
      finalize_without_value();
    }
    delete this;
  }

  /// Runs the body and publishes its outcome. `started` is what the start returned.
  void run_started(FutureStatus started) noexcept;

  /// Java's set(): publishes the stored outcome, wakes the waiters, and drops the runner's internal
  /// reference. The body is destroyed already.
  void publish(FutureStatus seen) noexcept;

  /// The rest of publish(), for a runner that a cancel has beaten.
  void discard_outcome() noexcept;

  /// Java's finishCompletion(): the one routine that wakes a task's waiters, however it ends.
  /// `happened` is false for a task that is freed without ever having run.
  void finish_completion(StacksToClose stacks, bool happened = true) noexcept;

  /// The rare part of destroy(): for a task that never ran, or whose failure nobody saw.
  void finalize_without_value() noexcept;

  /// The rare part of drop_handle(): frees early what only the user's last handle could reach.
  void clean_up_before_last_handle() noexcept;

  /// The rare part of check_value().
  void check_value_slowly();

  /// Lets go of the inherited task-locals, which live only as long as the body.
  void drop_locals() noexcept;
  void free_locals_and_name() noexcept;

  FutureState state_;
  WaiterStack done_waiters_;
  WaiterStack stop_waiters_;
  std::exception_ptr error_;  // See FutureState's rules 1 and 2.
  Context context_;
  Atomic<std::uintptr_t> label_{0};  // The first set_name() makes it a TaskLabel, for good.
};

}  // namespace cofuture::detail
