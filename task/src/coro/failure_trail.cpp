// A trail is the way that one exception has come: the co_awaits that it crossed, task by task.
//
// An exception of the user's has no room for that, so trails are in a table, under the exception's
// address. The exception's destructor is wrapped to remove the entry. So a trail lives exactly as
// long as its exception, and nothing is done until a coroutine or a callable ends with one.
//
// A failed future gives one exception to any number of waiters, so a trail branches. Each leg leads
// back to the leg of the task whose future was read.
#include <algorithm>
#include <array>
#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cofuture/task/detail/wait/await_chain.hpp>
#include <cofuture/task/errors.hpp>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <new>
#include <vector>

#include "base/exception_header.hpp"

namespace cofuture {
namespace detail {
namespace {

constexpr std::size_t most_legs_in_a_row = 8;
constexpr std::size_t most_recent_legs = 32;
constexpr std::size_t usual_sites = 8;
constexpr std::size_t most_sites = 256;

/// Takes memory from the frame cache. Every timeout that expires makes a trail, and malloc would
/// be half of its cost.
template <class T>
struct FromCache {
  using value_type = T;

  FromCache() = default;
  template <std::destructible Other>
  FromCache(const FromCache<Other>& /*other*/) noexcept {}
  bool operator==(const FromCache&) const = default;

  static T* allocate(std::size_t count) {
    return static_cast<T*>(thread_state().frames.allocate(sizeof(T[1]) * count));
  }
  static void deallocate(T* items, std::size_t count) noexcept {
    thread_state().frames.deallocate(static_cast<void*>(items), sizeof(T[1]) * count);
  }
};

template <std::destructible T>
using Vector = std::vector<T, FromCache<T>>;

/// The part of a trail that lies in one chain of one task.
struct Leg {
  std::shared_ptr<Leg> before;
  std::size_t number = 1;  // Counts the legs that were left out before this one, too.
  Vector<CallSite> sites;
  // These two are only for comparing. `next` is the coroutine that the exception has reached.
  const Frame* next = nullptr;
  const FutureCore* task = nullptr;
  std::string name;
  CallSite spawned = nullptr;
};

class Trail {
 public:
  /// Returns the most recent leg that satisfies `wanted`, which becomes the latest. Or null.
  template <std::predicate<const Leg&> Wanted>
  Leg* find(Wanted wanted) {
    const auto found = std::find_if(recent_.rbegin(), recent_.rend(),
                                    [&](const auto& leg) { return wanted(*leg); });
    if (found == recent_.rend()) {
      return nullptr;
    }
    std::rotate(found.base() - 1, found.base(), recent_.end());
    return latest();
  }

  Leg* latest() const noexcept { return recent_.empty() ? nullptr : recent_.back().get(); }

  Leg& begin_leg(const FutureCore* task);

  void note_read(const FutureCore& task) {
    // The reader sets out afresh, though it may have the address of an earlier one.
    const Context* reader = thread_state().context;
    for (const auto& leg : recent_) {
      leg->next = reader != nullptr && leg->task == reader->task ? nullptr : leg->next;
    }
    if (find([&task](const Leg& leg) { return leg.task == &task; }) != nullptr) {
      source_ = recent_.back();
    }
  }

  ExceptionHeader::Destructor destructor = nullptr;  // The exception's own.

 private:
  Vector<std::shared_ptr<Leg>> recent_;  // The latest is the last.
  std::shared_ptr<Leg> source_;  // The leg whose future was read last, or else the first leg.
};

Leg& Trail::begin_leg(const FutureCore* task) {
  const auto leg = std::allocate_shared<Leg>(FromCache<Leg>());
  leg->sites.reserve(usual_sites);
  if (source_ != nullptr) {
    leg->number = source_->number + 1;
    leg->before = source_->number < most_legs_in_a_row ? source_ : source_->before;
  }
  if (task != nullptr) {
    leg->task = task;
    leg->spawned = task->spawn_site();
    leg->name = task->name();
  }
  if (recent_.size() == most_recent_legs) {
    recent_.erase(recent_.begin());
  }
  recent_.push_back(leg);
  source_ = source_ != nullptr ? source_ : leg;
  return *leg;
}

/// A task that catches an exception and rethrows it later has two legs, and is named after the
/// last.
std::string render(const Leg& leg, const FutureCore* next_task = nullptr) {
  std::string text = leg.before != nullptr ? render(*leg.before, leg.task) : "";
  if (leg.number > most_legs_in_a_row) {
    text += "  ... " + std::to_string(leg.number - most_legs_in_a_row) + " more ...\n";
  }
  text += render_chain(leg.sites) + (leg.sites.size() == most_sites ? "    ...\n" : "");
  const bool ends_task = leg.task != nullptr && leg.task != next_task;
  return ends_task ? text + "  in " + describe_task(leg.name, leg.spawned) + '\n' : text;
}

/// A part of the table. There are several, so that workers which all fail do not share one lock.
struct alignas(cache_line) Shard {
  std::mutex mutex;
  std::map<const void*, Trail, std::less<>, FromCache<std::pair<const void* const, Trail>>> trails;
};

// The table is never destroyed, since a static object may hold an exception.
Shard& shard_of(const void* exception) noexcept {
  using Table = std::array<Shard, 31>;
  alignas(Table) static std::array<std::byte, sizeof(Table)> memory;
  static Table& table = *new (memory.data()) Table;
  return table[reinterpret_cast<std::uintptr_t>(exception) % table.size()];
}

void destroy_with_trail(void* exception) {
  Shard& shard = shard_of(exception);
  std::unique_lock lock(shard.mutex);
  const auto entry = shard.trails.extract(exception);
  lock.unlock();
  if (entry && entry.mapped().destructor != nullptr) {
    entry.mapped().destructor(exception);
  }
}

/// Lets `change` work on the trail of `error`. Without memory, the trail is only shorter.
template <std::invocable<Trail&> Change>
void update_trail(const std::exception_ptr& error, Change change) noexcept {
  ExceptionHeader* header = header_of(error);
  if (header == nullptr || type_of(error) == &typeid(InterruptedError)) {
    return;
  }
  try {
    Shard& shard = shard_of(object_of(error));
    const std::lock_guard lock(shard.mutex);
    const auto [entry, is_new] = shard.trails.try_emplace(object_of(error));
    if (is_new) {
      entry->second.destructor = std::exchange(header->destructor, destroy_with_trail);
    }
    change(entry->second);
  } catch (const std::bad_alloc&) {
    return;
  }
}

}  // namespace

// The parent's co_await is noted now, since the parent may catch the exception and never come here.
void note_failure(const std::exception_ptr& error, const Frame& frame) noexcept {
  update_trail(error, [&frame](Trail& trail) {
    const FutureCore* task = frame.context->task;
    Leg* leg =
        trail.find([&](const Leg& each) { return each.next == &frame && each.task == task; });
    if (leg == nullptr) {
      leg = &trail.begin_leg(task);
      leg->sites.push_back(frame.site);
    }
    leg->next = frame.parent;
    if (frame.parent != nullptr && leg->sites.size() < most_sites) {
      leg->sites.push_back(frame.parent->site);
    }
  });
}

// A task is often named after it has started, and so perhaps after its leg began.
void note_failure(const std::exception_ptr& error, const FutureCore& task) noexcept {
  update_trail(error, [&task](Trail& trail) {
    Leg* leg = trail.find([&task](const Leg& each) { return each.task == &task; });
    leg = leg != nullptr ? leg : &trail.begin_leg(&task);
    if (leg->name.empty()) {
      leg->name = task.name();
    }
  });
}

void note_failure_read(const std::exception_ptr& error, const FutureCore& task) noexcept {
  update_trail(error, [&task](Trail& trail) { trail.note_read(task); });
}

}  // namespace detail

// Another thread may have gone down another branch meanwhile, so the caller's own leg comes first.
std::string backtrace_of(const std::exception_ptr& error) {
  detail::Shard& shard = detail::shard_of(detail::object_of(error));
  const std::lock_guard lock(shard.mutex);
  const auto entry = shard.trails.find(detail::object_of(error));
  if (entry == shard.trails.end()) {
    return {};
  }
  if (const detail::Frame* running = detail::thread_state().running) {
    entry->second.find([running](const detail::Leg& each) { return each.next == running; });
  }
  const detail::Leg* leg = entry->second.latest();
  return leg != nullptr ? detail::render(*leg) : "";
}

}  // namespace cofuture
