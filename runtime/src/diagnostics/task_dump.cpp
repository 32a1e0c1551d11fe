// Runtime::dump(). runtime/gdb/cofuture-gdb.py prints the same text from a process that is stopped,
// so change the two together.
#include "diagnostics/task_dump.hpp"

#include <algorithm>
#include <bit>
#include <cofuture/task/detail/base/text.hpp>
#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/detail/wait/await_chain.hpp>
#include <cstdint>
#include <map>
#include <set>
#include <unordered_set>
#include <utility>
#include <vector>

#include "diagnostics/deadlocks.hpp"
#include "runtime_core.hpp"

namespace cofuture::detail {
namespace {

/// A copy of one wait.
struct WaitCopy {
  const char* what;
  std::vector<CallSite> chain;
  std::string subject;
  const FutureCore* task;  // Whose future it waits for. Only for comparing.
  bool has_other_end;      // A timeout or a race may end it.
  std::uint32_t seconds;
};

/// What the waits at one place of a group of tasks differ in.
class Details {
 public:
  void add(const WaitCopy& wait) {
    shortest_ = std::min(shortest_, wait.seconds);
    longest_ = std::max(longest_, wait.seconds);
    if (!wait.subject.empty()) {
      subjects_.insert(wait.subject);
    }
  }

  std::string render(bool with_times) const {
    constexpr std::size_t most_subjects = 3;
    const std::string from = roughly(shortest_);
    const std::string to = roughly(longest_);
    std::string text = with_times ? "; for " + (from == to ? to : from + " to " + to) : "";
    auto subject = subjects_.begin();
    for (std::size_t count = 0; count < most_subjects && subject != subjects_.end(); ++count) {
      text += "; " + *subject++;
    }
    if (subjects_.size() > most_subjects) {
      text += "; and " + std::to_string(subjects_.size() - most_subjects) + " more";
    }
    return text.empty() ? text : "    (" + text.substr(2) + ")\n";
  }

 private:
  std::uint32_t shortest_ = UINT32_MAX;
  std::uint32_t longest_ = 0;
  std::set<std::string> subjects_;
};

/// Tasks whose text is equal, but for the details of their waits.
struct Group {
  std::size_t count = 0;
  std::vector<Details> details;
};

/// The text of a task in pieces. The details of a wait go behind each piece but the first and last.
using Pieces = std::vector<std::string>;

bool has_other_end(const Wait& wait) noexcept {
  for (const InterruptScope* scope = &wait.context()->scope; scope != nullptr;
       scope = scope->interrupted_by()) {
    if (scope->is_race() || (scope->is_limited() && LimitedContext::of(*scope).limit != never)) {
      return true;
    }
  }
  return false;
}

/// Copies each wait that `task` is in.
std::vector<WaitCopy> waits_of(FutureCore& task) {
  std::vector<WaitCopy> waits;
  std::exception_ptr failure;
  task.context().scope.for_each_wait([&](const Wait& wait) {
    // The task that resume_on() starts is in its parent's tree of scopes, but is listed separately.
    if (failure || wait.context()->task != &task) {
      return;
    }
    try {
      waits.push_back({wait.describe(), chain_from(wait.waiting_frame()), wait.describe_source(),
                       wait.awaited_task(), has_other_end(wait), wait.seconds_waited()});
    } catch (...) {
      failure = std::current_exception();  // An exception must not leave the scopes locked.
    }
  });
  if (failure) {
    std::rethrow_exception(failure);
  }
  return waits;
}

const Worker* worker_running(WorkerTeam& team, const FutureCore& task) noexcept {
  for (const auto& worker : team.workers()) {
    if (worker->activity().task.load(relaxed) == &task) {
      return worker.get();
    }
  }
  return nullptr;
}

/// Describes in a few words what `task` is doing. `worker` is the worker that runs it, or null.
std::string state_of(FutureCore& task, bool waits, const Worker* worker) {
  const FutureStatus status = task.status();
  std::string state = "ready";
  if (worker != nullptr) {
    state = "running on worker " + std::to_string(worker->index());
  } else if (!status.has_started()) {
    state = "not started";
  } else if (task.context().scheduler == nullptr) {
    state = waits ? "blocked on the pool" : "running on the pool";
  } else if (waits) {
    state = "suspended";
  }
  if (status.state() >= State::cancelled) {
    return state + ", cancelled";
  }
  return task.context().scope.is_interrupted() ? state + ", interrupted" : state;
}

/// Prints a task's name and its state.
std::string heading_of(WorkerTeam* team, FutureCore& task, bool waits) {
  const Worker* worker = team != nullptr ? worker_running(*team, task) : nullptr;
  const std::string name = task.name();
  std::string text = name.empty() ? "" : " named " + json_string(name);
  text += ": " + state_of(task, waits, worker) + "\n";
  if (worker != nullptr) {
    const auto where = team->worker(worker->index()).activity().resumed_at.load(relaxed);
    text += "  last resumed in " + describe(where) + "\n";
  }
  return text;
}

void add_to_group(std::map<Pieces, Group>& groups, std::string heading, const FutureCore& task,
                  const std::vector<WaitCopy>& waits) {
  std::map<std::pair<std::string_view, std::string>, std::vector<const WaitCopy*>> by_place;
  for (const WaitCopy& wait : waits) {
    by_place[{wait.what, render_chain(wait.chain)}].push_back(&wait);
  }
  Pieces pieces{std::move(heading)};
  for (const auto& [place, here] : by_place) {
    pieces.push_back("  waits for " + std::string(place.first) + times(here.size()) + '\n' +
                     place.second);
  }
  const CallSite spawned = task.spawn_site();
  pieces.push_back(is_internal(spawned)
                       ? ""
                       : "  spawned by " + describe(std::bit_cast<std::source_location>(spawned)) +
                             '\n');

  Group& group = groups[std::move(pieces)];
  ++group.count;
  group.details.resize(by_place.size());
  auto details = group.details.begin();
  for (const auto& [place, here] : by_place) {
    for (const WaitCopy* wait : here) {
      details->add(*wait);
    }
    ++details;
  }
}

std::string tasks(std::size_t count) {
  return std::to_string(count) + (count == 1 ? " task" : " tasks");
}

/// Puts the largest group first.
std::string render(const std::map<Pieces, Group>& groups, bool with_times) {
  std::vector<std::pair<std::size_t, std::string>> entries;
  for (const auto& [pieces, group] : groups) {
    std::string text = '\n' + tasks(group.count) + pieces.front();
    for (std::size_t index = 0; index < group.details.size(); ++index) {
      text += pieces[index + 1] + group.details[index].render(with_times);
    }
    entries.emplace_back(group.count, text + pieces.back());
  }
  std::ranges::sort(entries, [](const auto& a, const auto& b) {
    return a.first != b.first ? a.first > b.first : a.second < b.second;
  });
  std::string text;
  for (const auto& entry : entries) {
    text += entry.second;
  }
  return text;
}

}  // namespace

std::string roughly(std::uint32_t seconds) {
  constexpr std::uint32_t minute = 60;
  constexpr std::uint32_t hour = 60 * minute;
  if (seconds < 2) {
    return "a moment";
  }
  return seconds < 2 * minute ? std::to_string(seconds) + " s"
         : seconds < 2 * hour ? std::to_string(seconds / minute) + " min"
                              : std::to_string(seconds / hour) + " h";
}

// The references keep every task alive to the end, so a pointer that is in `alive` may be followed.
std::string dump_tasks(const std::vector<InternalRef>& live, WorkerTeam* team, std::size_t queued) {
  std::unordered_set<const FutureCore*> alive;
  for (const InternalRef& task : live) {
    alive.insert(task.get());
  }
  std::map<Pieces, Group> groups;
  WaitGraph graph;
  for (const InternalRef& task : live) {
    std::vector<WaitCopy> waits = waits_of(*task);
    for (WaitCopy& wait : waits) {
      if (alive.contains(wait.task)) {
        wait.subject = describe_task(*wait.task);
        if (!wait.has_other_end) {
          graph[task.get()].push_back(wait.task);
        }
      }
    }
    add_to_group(groups, heading_of(team, *task, !waits.empty()), *task, waits);
  }
  if (queued > 0) {
    groups[{": queued on the pool\n", ""}].count = queued;
  }
  return tasks(live.size() + queued) + " alive\n" + render_deadlocks(graph) +
         render(groups, team != nullptr);
}

std::string dump_tasks(RuntimeCore& runtime) {
  return dump_tasks(runtime.live_tasks(), &runtime.team(), runtime.pool().metrics().queued);
}

}  // namespace cofuture::detail
