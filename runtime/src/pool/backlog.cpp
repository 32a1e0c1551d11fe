#include "pool/backlog.hpp"

#include <concepts>
#include <new>

namespace cofuture::detail {
namespace {

enum class Found : bool { stays, leaves };

/// Returns the first job that is `wanted`, or null. The other jobs stay in their order.
template <std::predicate<const Job&> Wanted>
Job* search(CountedJobQueue& jobs, Found found, Wanted wanted) noexcept {
  CountedJobQueue passed;
  Job* job = jobs.pop();
  for (; job != nullptr && !wanted(*job); job = jobs.pop()) {
    passed.push(*job);
  }
  if (job != nullptr && found == Found::stays) {
    passed.push(*job);
  }
  passed.append(jobs);
  jobs.append(passed);
  return job;
}

bool search_for(CountedJobQueue& jobs, Found found, const Job& wanted) noexcept {
  return search(jobs, found, [&](const Job& job) { return &job == &wanted; }) != nullptr;
}

}  // namespace

void Backlog::push_callable(FutureCore& callable, Position position) noexcept {
  Entry* entry = position == Position::back ? nullptr : make_entry(callable);
  if (entry == nullptr) {
    unindexed_.push(callable);
    return;
  }
  entry->urgent = position == Position::urgent;
  (entry->urgent ? urgent_ : indexed_).push_front(*entry);
}

FutureCore& Backlog::remove_at(std::size_t position) noexcept {
  for (const auto* list : {&urgent_, &indexed_}) {
    for (Entry* entry = list->front(); entry != nullptr; entry = list->after(*entry)) {
      if (position-- == 0) {
        return erase(*entry);
      }
    }
  }
  const auto reached = [&position](const Job& /*job*/) { return position-- == 0; };
  return static_cast<FutureCore&>(*search(unindexed_, Found::leaves, reached));
}

bool Backlog::contains(const FutureCore& callable) noexcept {
  keep_search_short();
  return index_.contains(&callable) || search_for(unindexed_, Found::stays, callable);
}

bool Backlog::remove(const FutureCore& callable) noexcept {
  keep_search_short();
  const auto found = index_.find(&callable);
  if (found == index_.end()) {
    return search_for(unindexed_, Found::leaves, callable);
  }
  erase(found->second);
  return true;
}

FutureCore* Backlog::next_unwatched() noexcept {
  index_all();
  const Entry* entry = unwatched_.pop_front();
  return entry != nullptr ? entry->callable : nullptr;
}

/// Returns null if there is no memory. The caller puts the entry in `urgent_` or `indexed_`.
Backlog::Entry* Backlog::make_entry(FutureCore& callable) noexcept {
  try {
    Entry& entry = index_[&callable];
    entry.callable = &callable;
    unwatched_.push_back(entry);
    return &entry;
  } catch (const std::bad_alloc&) {
    return nullptr;
  }
}

FutureCore& Backlog::erase(Entry& entry) noexcept {
  constexpr std::size_t buckets_worth_freeing = 1024;
  FutureCore& callable = *entry.callable;
  (entry.urgent ? urgent_ : indexed_).remove(entry);
  if (entry.in_unwatched.linked()) {
    unwatched_.remove(entry);
  }
  index_.erase(&callable);
  if (index_.empty() && index_.bucket_count() > buckets_worth_freeing) {
    index_ = decltype(index_)();
  }
  return callable;
}

void Backlog::index_all() noexcept {
  while (Job* job = unindexed_.pop()) {
    Entry* entry = make_entry(static_cast<FutureCore&>(*job));
    if (entry == nullptr) {
      CountedJobQueue rest;
      rest.push(*job);
      rest.append(unindexed_);
      unindexed_.append(rest);
      return;
    }
    indexed_.push_back(*entry);
  }
}

// Builds the index only for a long queue. A task mostly waits for a callable that it has just
// submitted, and a short linear search finds that more cheaply.
void Backlog::keep_search_short() noexcept {
  constexpr std::size_t short_enough = 32;
  if (unindexed_.size > short_enough) {
    index_all();
  }
}

}  // namespace cofuture::detail
