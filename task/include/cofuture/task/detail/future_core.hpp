// The shared state behind FutureTask handles: what each transition of FutureState sets off.
#pragma once

#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/future_state.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <cofuture/task/detail/waiter_stack.hpp>
#include <cofuture/task/job.hpp>
#include <concepts>
#include <exception>
#include <string>
#include <string_view>

namespace cofuture::detail {

class SpawnRecord;

/// What can be waited for: the outcome, or the moment when the body is gone.
enum class Milestone : bool { done, stopped };

/// As a Job it runs its body, and consumes the hold that was taken for the executor's queue.
class FutureCore : public Job, public CacheAllocated {
 public:
  using Word = FutureState::Word;

  FutureCore(const FutureCore&) = delete;
  FutureCore& operator=(const FutureCore&) = delete;

  virtual ~FutureCore() {
    if (context_.locals != nullptr || name_.load(relaxed) != nullptr) [[unlikely]] {
      free_extras();
    }
  }

  FutureState& word() noexcept { return state_; }
  State state() const noexcept { return state_.load().state(); }
  Context& context() noexcept { return context_; }

  void add_handle() noexcept { state_.add(FutureState::handle); }
  void add_hold() noexcept { state_.add(FutureState::hold); }
  void drop_handle() noexcept {
    if (state_.load().has(FutureState::observed | FutureState::disposable)) [[unlikely]] {
      prepare_to_drop_handle();
    }
    drop(FutureState::handle);
  }
  void drop_hold() noexcept { drop(FutureState::hold); }

  void run() noexcept override;

  /// FutureTask::run() and run_and_reset().
  void run_here() noexcept;
  bool run_and_reset();

  bool cancel(bool interrupt) noexcept;

  /// What shutdown_now() does: cancels a task that has not started, and interrupts a running
  /// body, which may still end with a value.
  void shut_down() noexcept;

  /// Ends a task that has not started with `error`. Returns false if it had.
  bool fail(std::exception_ptr error) noexcept;

  /// Returns false, and keeps nothing, if `milestone` has passed.
  bool add_waiter(Waiter& waiter, Milestone milestone = Milestone::done) noexcept {
    const bool passed = milestone == Milestone::done
                            ? state_.set(FutureState::watched).settled()
                            : state_.set(FutureState::stop_watched).has(FutureState::stopped);
    return !passed && waiters_for(milestone).push(waiter);
  }

  bool remove_waiter(Waiter& waiter, Milestone milestone = Milestone::done) noexcept {
    return waiters_for(milestone).remove(waiter);
  }

  /// For a task that is done: returns if it has a value to read, and else throws what it has.
  void check_value() {
    const auto now = state_.load();
    if (now.state() != State::normal || now.has(FutureState::taken)) [[unlikely]] {
      check_value_slowly();
    }
  }

  /// For a task that is done: waits out `completing`, and returns the state after it.
  State settle() const noexcept;

  /// For an `exceptional` task. Its failure then counts as seen.
  const std::exception_ptr& observe_error() noexcept;

  void set_name(std::string_view name);
  std::string name() const;

 protected:
  /// `initial` has the first references and flags.
  explicit FutureCore(Word initial) noexcept : state_(initial) { context_.task = this; }

  /// Calls the body through invoke(), keeps its value, and destroys it.
  virtual void use_up_body() noexcept {}

  /// Calls the body through invoke(), and leaves it fit for another call.
  virtual void repeat_body() noexcept {}
  virtual bool can_run_again() const noexcept { return true; }
  virtual void destroy_body() noexcept {}
  virtual void destroy_value() noexcept = 0;

  /// Makes `call` as this task, and keeps what it throws.
  template <std::invocable Call>
  void invoke(Call call) noexcept {
    const Context* outer = thread_state().context;
    context_.home = outer != nullptr ? outer->home : nullptr;
    const EnterContext inside(&context_);
    try {
      call();
    } catch (...) {
      error_ = std::current_exception();
    }
  }

  /// Takes on the task-locals of the task that creates this one.
  void inherit_locals() noexcept {
    if (const Context* creator = thread_state().context) {
      context_.locals = LocalBinding::retain(creator->locals);
    }
  }

  /// For the owner of the body and a hold, both of which it gives up. A null `error` means that
  /// the value is stored.
  void finish(std::exception_ptr error) noexcept;

  /// The same for a coroutine that is destroyed, whose job is then over. On a worker, a sole waiter
  /// of the same runtime need not go through the queue: its frame is returned, for drive().
  Frame* finish_and_hand_over(SpawnRecord& record) noexcept;

  /// For the owner of the body.
  std::exception_ptr& error_slot() noexcept { return error_; }

 private:
  WaiterStack& waiters_for(Milestone milestone) noexcept {
    return milestone == Milestone::done ? waiters_ : stop_waiters_;
  }

  void drop(Word reference) noexcept {
    if (state_.drop(reference)) {
      destroy();
    }
  }

  void destroy() noexcept {
    if (state() != State::normal) [[unlikely]] {
      settle_affairs();
    }
    delete this;
  }

  void drop_locals() noexcept;
  bool start_and_run(Word extra) noexcept;
  void publish(FutureState::Snapshot seen) noexcept;
  void discard_outcome() noexcept;
  void wake_waiters(FutureState::Snapshot finished) noexcept;
  void prepare_to_drop_handle() noexcept;
  void release_body() noexcept;
  void announce_stop() noexcept;
  void settle_affairs() noexcept;
  void free_extras() noexcept;
  void check_value_slowly();

  FutureState state_;
  WaiterStack waiters_;
  WaiterStack stop_waiters_;
  std::exception_ptr error_;
  Context context_;
  struct Name;
  Atomic<Name*> name_{nullptr};
};

}  // namespace cofuture::detail
