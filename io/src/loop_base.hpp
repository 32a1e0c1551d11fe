// What the two backends share: which operations are pending, who drives, and how to wake the owner.
//
// An operation is in one list at a time, under `lock_`:
//
//   idle → queued → started ⇄ cancel_due      started, cancel_due → idle, or queued to repeat
//
// Only the driver, who holds `driving_`, takes an operation from a list or completes it. So one
// that the driver has in hand stays alive without `lock_`, and a cancel is only ever passed on for
// an operation that is still pending. The owner may queue more while a stand-in drives.
#pragma once

#include <cofuture/io/detail/event_loop.hpp>
#include <cofuture/io/detail/operation.hpp>
#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cstdint>

#include "unique_fd.hpp"

namespace cofuture::detail {

class LoopBase : public EventLoop {
 public:
  std::size_t poll() noexcept final;
  std::size_t wait(Deadline deadline) noexcept final;
  void wake() noexcept final;
  std::size_t in_flight() const noexcept final { return in_flight_.load(relaxed); }
  void drain() noexcept final;

  Backend backend() const noexcept { return backend_; }

  /// For the owner, who is awake. After drain() it interrupts the operation and returns false.
  bool submit(Operation& operation) noexcept;

  /// From any thread, for an operation that has picked this loop and not yet resumed.
  void cancel(Operation& operation, Operation::Cancel reason) noexcept;

 protected:
  /// Throws std::system_error.
  explicit LoopBase(Backend backend);

  /// Starts and cancels what is due, and completes what has ended. If nothing has, it may sleep
  /// until `deadline`, between begin_sleep() and end_sleep(). A zero deadline is a poll.
  virtual void turn(Deadline deadline) noexcept = 0;

  // The rest is for the driver.

  /// Whether either of the next two may have something to give.
  bool has_due() const noexcept { return has_due_.load(relaxed); }
  Operation* next_to_cancel() noexcept;
  Operation* next_to_start() noexcept;

  /// Takes a call's result, and wakes the waiter unless the request is to be repeated.
  void complete(Operation& operation, int result) noexcept;

  /// Queues a started operation again, unless it is cancelled.
  void repeat(Operation& operation) noexcept { settle(operation, true); }

  /// False if there is more to do, or a wake() to answer.
  bool begin_sleep() noexcept;
  void end_sleep() noexcept;

  /// An eventfd that wake() adds to. It is watched for edges, and so never has to be read.
  int wake_fd() const noexcept { return wake_fd_.get(); }

 private:
  using Operations = List<Operation, &Operation::in_loop>;
  using Stage = Operation::Stage;
  enum class Owner : std::uint8_t { awake, asleep, notified };

  std::size_t turn_and_unlock(Deadline deadline) noexcept;
  void settle(Operation& operation, bool again) noexcept;
  void finish(Operation& operation, bool unfinished) noexcept;

  // Under `lock_`.
  void move(Operation& operation, Stage stage) noexcept;
  Operations& list_of(Stage stage) noexcept;

  alignas(cache_line) SpinLock lock_;
  SpinLock driving_;
  Atomic<bool> has_due_{false};       // Written under `lock_`.
  Atomic<std::size_t> in_flight_{0};  // Likewise.
  Operations queued_;
  Operations started_;
  Operations cancels_due_;
  bool drained_ = false;
  std::size_t completed_ = 0;  // In this turn. The driver's.
  Backend backend_;

  alignas(cache_line) Atomic<Owner> owner_{Owner::awake};
  UniqueFd wake_fd_;
};

}  // namespace cofuture::detail
