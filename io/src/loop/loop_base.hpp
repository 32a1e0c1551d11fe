// LoopBase: what the backends share. It keeps the pending operations, lets one thread at a time
// drive the loop, and wakes the owner. The driver is the thread that holds `driving_` and runs a
// pass. That is usually the owner, but another thread may poll() while the owner is busy.
//
//  1. A pending operation is in exactly one list, the one for its Stage, under `lock_`. The stage
//     changes only in these ways:
//      - idle → queued, when the operation is submitted;
//      - queued → started, or → idle if the operation was cancelled before it started;
//      - started ⇄ cancel_due, when a cancel is asked for, and when the driver passes it on;
//      - started or cancel_due → idle when the operation ends, or → queued to repeat it.
//  2. Only the driver starts, repeats or finishes an operation. So an operation that the driver is
//     working on stays alive without `lock_`, and a cancel is passed on only for an operation that
//     is still pending. The owner may queue more operations while another thread drives.
//  3. `in_flight_` counts the operations in the lists. A loop is destroyed only when they are
//     empty.
#pragma once

#include <cofuture/io/detail/loop/event_loop.hpp>
#include <cofuture/io/detail/loop/operation.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cstdint>
#include <optional>

#include "base/unique_fd.hpp"

namespace cofuture::detail {

class LoopBase : public EventLoop {
 public:
  ~LoopBase() override;

  std::size_t poll() noexcept final;
  std::size_t wait(Deadline deadline) noexcept final;
  void wake() noexcept final;
  std::size_t in_flight() const noexcept final { return in_flight_.load(relaxed); }
  void drain() noexcept final;

  Backend backend() const noexcept { return backend_; }

  /// Queues an operation. Only the owner calls this, so no wake() is needed. After drain(), this
  /// interrupts the operation and returns false.
  bool submit(Operation& operation) noexcept;

  /// Asks the driver to cancel an operation that is attached to this loop. Any thread may call this
  /// until the operation's waiter has resumed.
  void cancel(Operation& operation, Operation::Cancel reason) noexcept;

  /// Asks the driver to cancel a started request in the kernel, and then to repeat the request. The
  /// caller's rules are those of cancel().
  void restart(Operation& operation) noexcept;

 protected:
  /// Throws std::system_error.
  explicit LoopBase(Backend backend);

  /// For the loop of a simulated world, which needs no wake_fd().
  struct NeverSleeps {};
  explicit LoopBase(NeverSleeps /*unused*/) noexcept : backend_(Backend::epoll) {}

  /// Runs one pass: starts and cancels the operations that are due, and completes those that have
  /// ended. If none has ended, the pass may sleep until `deadline`, between begin_sleep() and
  /// end_sleep(). With a zero deadline the pass never sleeps.
  virtual void run_pass(Deadline deadline) noexcept = 0;

  // Only the driver calls the functions below.

  /// Whether next_to_cancel() or next_to_start() may have an operation to return.
  bool has_due() const noexcept { return has_due_.load(relaxed); }

  /// Returns an operation whose cancel the driver must now pass on, or null.
  Operation* next_to_cancel() noexcept;

  /// Returns an operation that the driver must now start, or null.
  Operation* next_to_start() noexcept;

  /// Takes a call's result, and wakes the waiter unless the request is to be repeated.
  void complete(Operation& operation, int result) noexcept;

  /// Queues a started operation again, unless it is cancelled.
  void repeat(Operation& operation) noexcept { finish_or_repeat(operation, true); }

  /// Announces that the owner is going to sleep. Returns false, and the owner must stay awake, if
  /// there is more to do or wake() has been called.
  bool begin_sleep() noexcept;
  void end_sleep() noexcept;

  /// The eventfd that wake() adds to. It is watched for edges, and so never has to be read.
  int wake_fd() const noexcept { return wake_fd_->get(); }

 private:
  friend class EpollWatches;  // Its functions run on the driver.

  using Operations = List<Operation, &Operation::in_loop>;
  using Stage = Operation::Stage;
  enum class Owner : std::uint8_t { awake, asleep, notified };

  std::size_t run_pass_and_unlock(Deadline deadline) noexcept;
  void finish_or_repeat(Operation& operation, bool again) noexcept;
  void finish(Operation& operation, bool unfinished) noexcept;

  // These two functions need `lock_`.
  void move(Operation& operation, Stage stage) noexcept;
  Operations& list_of(Stage stage) noexcept;

  alignas(cache_line) SpinLock lock_;
  SpinLock driving_;
  Atomic<bool> has_due_{false};       // Is written under `lock_`.
  Atomic<std::size_t> in_flight_{0};  // Is written under `lock_`.
  Operations queued_;
  Operations started_;
  Operations cancels_due_;
  bool drained_ = false;
  bool in_pass_ = false;  // Is written under `driving_`, and read only to assert rule 2.
  // How many operations this pass has finished. Only the driver uses it.
  std::size_t completed_ = 0;
  Backend backend_;

  alignas(cache_line) Atomic<Owner> owner_{Owner::awake};
  std::optional<UniqueFd> wake_fd_;
};

}  // namespace cofuture::detail
