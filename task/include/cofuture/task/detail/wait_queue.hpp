// The one queue in which Mutex, Semaphore, Event, ConditionVariable and Channel keep waiters.
//
// A waiter has a Place in one queue, or in several if it selects. Its Claimant settles who decides
// it, and so which one thing it gets:
//
//  1. A source decides it in serve_next(), and hands over the permit or item before waking it.
//  2. It decides itself in give_up(), and then leaves every queue at once. A place that was served
//     is in no queue, so a late interrupt never touches a source that may be destroyed by then.
//  3. A source that meets a decided waiter drops its place, unless rule 2 is about to. A queue's
//     destructor waits for those.
//
// Lock order: a source's lock, then a waiter's. Only a select holds two waiters' locks: its own,
// then a sender's. Whoever may wake a waiter holds a WakeBatch outside the source's lock.
#pragma once

#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cofuture/task/detail/wait.hpp>
#include <concepts>
#include <cstddef>
#include <utility>

namespace cofuture::detail {

class WaitQueue;

/// `lock` guards the other fields, and `Place::queue`, once the waiter has a place.
struct Claimant {
  Claimant() = default;
  /// It can move only while it has no place, when it holds nothing.
  Claimant(Claimant&& /*other*/) noexcept {}

  void prepare(Wait* to_wake, std::size_t places) noexcept {
    wait = to_wake;
    chances = places;
    leaving = false;
  }

  /// Returns false if it was decided already. Either way it must now leave() all its places.
  bool give_up() noexcept {
    const SpinGuard guard(lock);
    leaving = true;
    return std::exchange(chances, 0) != 0;
  }

  Wait* wait = nullptr;     // Woken by the source that decides it, unless null.
  std::size_t chances = 0;  // Places that may yet be served; 0 once it is decided.
  SpinLock lock;
  bool leaving = false;
};

/// A source derives from this to say what is asked for, and what was given.
struct Place {
  /// After give_up(). If it was still queued, `then` runs before the source's lock is released.
  template <std::invocable Then>
  void leave(Then then) noexcept;

  void leave() noexcept {
    leave([] {});
  }

  /// Wait::withdraw() for a waiter's only place, if the source need not hear of it.
  bool withdraw() noexcept {
    const bool undecided = waiter->give_up();
    leave();
    return undecided;
  }

  ListLinks<Place> links;
  Claimant* waiter = nullptr;
  WaitQueue* queue = nullptr;
};

/// First come, first served. All but require_no_waiters() need the source's lock.
class WaitQueue {
 public:
  constexpr explicit WaitQueue(SpinLock& lock) noexcept : lock_(lock) {}
  WaitQueue(const WaitQueue&) = delete;
  WaitQueue& operator=(const WaitQueue&) = delete;

  bool empty() const noexcept { return places_.empty(); }

  void join(Place& place, Claimant& waiter) noexcept {
    place.waiter = &waiter;
    place.queue = this;
    places_.push_back(place);
  }

  /// Shows the oldest undecided waiter to `serve`, and wakes it if that returns true. Otherwise,
  /// and if `serve` throws, it keeps its place. Returns whether one was served.
  template <std::derived_from<Place> P, std::predicate<P&> Serve>
  bool serve_next(Serve serve) {
    for (Place* place = places_.front(); place != nullptr;) {
      Place* behind = places_.after(*place);
      Claimant& waiter = *place->waiter;
      const SpinGuard guard(waiter.lock);
      if (waiter.chances != 0) {
        if (!serve(static_cast<P&>(*place))) {
          return false;
        }
        remove(*place);
        decide(waiter);
        return true;
      }
      if (!waiter.leaving) {
        remove(*place);
      }
      place = behind;
    }
    return false;
  }

  /// Takes away every place with nothing given, and wakes each waiter that has no other.
  void dismiss_all() noexcept;

  /// For the source's destructor: ends the process with `message` if anyone still waits.
  void require_no_waiters(const char* message) noexcept;

 private:
  friend Place;

  void remove(Place& place) noexcept {
    places_.remove(place);
    place.queue = nullptr;
  }

  static void decide(Claimant& waiter) noexcept {
    waiter.chances = 0;
    if (waiter.wait != nullptr) {
      waiter.wait->wake();
    }
  }

  SpinLock& lock_;
  List<Place, &Place::links> places_;
};

template <std::invocable Then>
void Place::leave(Then then) noexcept {
  if (WaitQueue* from = queue) {
    const SpinGuard guard(from->lock_);
    from->remove(*this);
    then();
  }
}

/// A place that is its waiter's only one.
struct SolePlace : Place {
  /// Needs the source's lock.
  void join(WaitQueue& line, Wait* to_wake) noexcept {
    own.prepare(to_wake, 1);
    line.join(*this, own);
  }

  Claimant own;
};

}  // namespace cofuture::detail
