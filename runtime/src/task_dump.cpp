#include "task_dump.hpp"

#include <algorithm>
#include <cofuture/task/detail/frame.hpp>
#include <exception>
#include <map>
#include <string_view>
#include <utility>
#include <vector>

#include "runtime_core.hpp"
#include "text.hpp"

namespace cofuture::detail {
namespace {

/// One wait, and the co_awaits that led to it, innermost first.
struct Chain {
  const char* what;
  std::vector<std::source_location> awaits;
};

using Counts = std::map<std::string, std::size_t>;

std::vector<Chain> chains_of(FutureCore& task) {
  std::vector<Chain> chains;
  std::exception_ptr failure;
  task.context().scope.for_each_wait([&](const Wait& wait) {
    // A group's children hang in their parent's tree, but are listed on their own.
    if (failure || wait.context()->task != &task) {
      return;
    }
    try {
      chains.push_back({wait.describe(), {}});
      for (const Frame* frame = wait.waiting_frame(); frame != nullptr; frame = frame->parent) {
        chains.back().awaits.push_back(frame->location());
      }
    } catch (...) {
      failure = std::current_exception();  // Not through the scopes' locks.
    }
  });
  if (failure) {
    std::rethrow_exception(failure);
  }
  return chains;
}

std::string times(std::size_t count) {
  return count > 1 ? " (" + std::to_string(count) + " times)" : "";
}

std::string render(const Chain& chain) {
  std::string text;
  for (auto await = chain.awaits.begin(); await != chain.awaits.end();) {
    const auto end = std::find_if(await, chain.awaits.end(), [&](const auto& other) {
      return other.line() != await->line() || other.function_name() != await->function_name();
    });
    // The combinators' own frames say nothing that the caller's line does not.
    if (!function_of(*await).starts_with("cofuture::detail::")) {
      text += "    " + describe(*await) + times(static_cast<std::size_t>(end - await)) + "\n";
    }
    await = end;
  }
  return text;
}

const Worker* worker_running(WorkerTeam& team, const FutureCore& task) noexcept {
  for (const auto& worker : team.workers()) {
    if (worker->activity().task.load(relaxed) == &task) {
      return worker.get();
    }
  }
  return nullptr;
}

std::string state_of(FutureCore& task, bool waits, const Worker* worker) {
  const auto word = task.word().load();
  std::string state = "ready";
  if (worker != nullptr) {
    state = "running on worker " + std::to_string(worker->index());
  } else if (!word.has(FutureState::running | FutureState::stopped)) {
    state = "not started";
  } else if (task.context().scheduler == nullptr) {
    state = waits ? "blocked on the pool" : "running on the pool";
  } else if (waits) {
    state = "suspended";
  }
  if (word.state() >= State::cancelled) {
    return state + ", cancelled";
  }
  return task.context().scope.requested() ? state + ", interrupted" : state;
}

std::string render(WorkerTeam& team, FutureCore& task) {
  const std::vector<Chain> chains = chains_of(task);
  const Worker* worker = worker_running(team, task);
  const std::string name = task.name();
  std::string text = name.empty() ? "" : " named " + json_string(name);
  text += ": " + state_of(task, !chains.empty(), worker) + "\n";
  if (worker != nullptr) {
    const auto where = team.worker(worker->index()).activity().resumed_at.load(relaxed);
    text += "  last resumed in " + describe(where) + "\n";
  }
  std::map<std::pair<std::string_view, std::string>, std::size_t> grouped;
  for (const Chain& chain : chains) {
    ++grouped[{chain.what, render(chain)}];
  }
  for (const auto& [chain, count] : grouped) {
    text.append("  waits for ").append(chain.first).append(times(count) + "\n" + chain.second);
  }
  return text;
}

std::string tasks(std::size_t count) {
  return std::to_string(count) + (count == 1 ? " task" : " tasks");
}

}  // namespace

std::string dump_tasks(RuntimeCore& runtime) {
  Counts grouped;
  std::vector<HeldCore> live = runtime.live_tasks();
  for (HeldCore& task : live) {
    ++grouped[render(runtime.team(), *task)];
    task.reset();
  }
  if (const std::size_t queued = runtime.pool().metrics().queued; queued > 0) {
    grouped[": queued on the pool\n"] = queued;
  }

  std::vector<std::pair<std::string, std::size_t>> groups(grouped.begin(), grouped.end());
  std::ranges::sort(groups, [](const auto& a, const auto& b) {
    return a.second != b.second ? a.second > b.second : a.first < b.first;
  });
  std::size_t total = 0;
  std::string text;
  for (const auto& [entry, count] : groups) {
    total += count;
    text += "\n" + tasks(count) + entry;
  }
  return tasks(total) + " alive\n" + text;
}

}  // namespace cofuture::detail
