// The backlog is the second stage of a pool's queue (see queue.hpp). Threads take their jobs here.
#pragma once

#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cstddef>
#include <unordered_map>

#include "base/counted_job_queue.hpp"

namespace cofuture::detail {

/// Keeps callables, which count against the capacity and can be cancelled, apart from posted jobs.
/// The pool's mutex guards this object.
///
/// A task has only one link, which is enough to push and pop. To find or remove a callable in the
/// middle, the backlog moves its callables into a hash table, each at most once. So those calls
/// take amortised constant time, and a pool that makes none of them allocates nothing. If memory
/// runs out, searches are linear and callables cannot go to the front.
///
/// Callables leave in this order: `urgent_`, `indexed_`, `unindexed_`.
class Backlog {
 public:
  enum class Position : std::uint8_t {
    back,
    front,
    urgent,  // Before even the front: a thread of the pool is waiting for this callable.
  };

  std::size_t callables() const noexcept { return index_.size() + unindexed_.size; }
  std::size_t size() const noexcept { return callables() + posted_.size; }
  bool empty() const noexcept { return size() == 0; }
  bool has_urgent() const noexcept { return !urgent_.empty(); }

  void push_callable(FutureCore& callable, Position position) noexcept;
  void push_posted(Job& job) noexcept { posted_.push(job); }

  /// Moves all of `callables` and `posted` to the back.
  void append(CountedJobQueue& callables, CountedJobQueue& posted) noexcept {
    unindexed_.append(callables);
    posted_.append(posted);
  }

  /// Chooses the kind of the next job. The two kinds alternate, so that neither starves the other.
  bool callable_is_next() noexcept {
    callable_is_next_ = posted_.size == 0 || (callables() > 0 && !callable_is_next_);
    return callable_is_next_;
  }

  FutureCore& pop_callable() noexcept {
    return index_.empty() ? static_cast<FutureCore&>(*unindexed_.pop()) : remove_at(0);
  }
  Job& pop_posted() noexcept { return *posted_.pop(); }

  /// Removes the callable that has `position` others before it. That callable must exist.
  FutureCore& remove_at(std::size_t position) noexcept;

  bool contains(const FutureCore& callable) noexcept;

  /// Returns false if `callable` is not here.
  bool remove(const FutureCore& callable) noexcept;

  /// Returns each queued callable once, and then null. pool/done_callables.cpp gives them watchers.
  FutureCore* next_unwatched() noexcept;

 private:
  friend struct DebugLayout;

  struct Entry {
    FutureCore* callable = nullptr;
    bool urgent = false;
    ListLinks<Entry> in_order;
    ListLinks<Entry> in_unwatched;
  };

  Entry* make_entry(FutureCore& callable) noexcept;
  FutureCore& erase(Entry& entry) noexcept;
  void index_all() noexcept;
  void keep_search_short() noexcept;

  CountedJobQueue unindexed_;
  CountedJobQueue posted_;
  bool callable_is_next_ = false;
  std::unordered_map<const FutureCore*, Entry> index_;
  List<Entry, &Entry::in_order> urgent_;
  List<Entry, &Entry::in_order> indexed_;
  List<Entry, &Entry::in_unwatched> unwatched_;
};

}  // namespace cofuture::detail
