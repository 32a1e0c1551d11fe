#include "diagnostics/deadlocks.hpp"

#include <algorithm>
#include <cofuture/task/detail/wait/await_chain.hpp>
#include <map>
#include <span>

namespace cofuture::detail {
namespace {

/// One task on the path of the search, and how many of its waits have been followed.
struct Step {
  const FutureCore* task;
  std::size_t followed = 0;
};

/// Begins with the first in the alphabet, so that the text does not depend on where the search
/// began.
std::string render_circle(std::span<const Step> circle) {
  constexpr std::size_t most_lines = 20;
  std::vector<std::string> lines;
  for (const Step& step : circle) {
    lines.push_back("  " + describe_task(*step.task) + '\n');
  }
  std::ranges::rotate(lines, std::ranges::min_element(lines));
  std::string text;
  for (const std::string& line : std::span(lines).first(std::min(lines.size(), most_lines))) {
    text += line;
  }
  if (lines.size() > most_lines) {
    text += "  and " + std::to_string(lines.size() - most_lines) + " more\n";
  }
  return text;
}

}  // namespace

// A depth-first search, with a stack of its own, since a chain of tasks may be very long.
std::string render_deadlocks(const WaitGraph& graph) {
  constexpr std::size_t left_behind = SIZE_MAX;
  std::unordered_map<const FutureCore*, std::size_t> place_on_path;
  std::map<std::string, std::size_t> circles;
  std::vector<Step> path;
  const auto visit = [&](const FutureCore* task) {
    if (!graph.contains(task)) {
      return;
    }
    if (const auto [entry, is_new] = place_on_path.try_emplace(task, path.size()); is_new) {
      path.push_back({task});
    } else if (entry->second != left_behind) {
      ++circles[render_circle(std::span(path).subspan(entry->second))];
    }
  };
  for (const auto& start : graph) {
    for (visit(start.first); !path.empty();) {
      Step& step = path.back();
      if (const auto& awaited = graph.at(step.task); step.followed < awaited.size()) {
        visit(awaited[step.followed++]);
      } else {
        place_on_path[step.task] = left_behind;
        path.pop_back();
      }
    }
  }
  std::string text;
  for (const auto& [circle, count] : circles) {
    text += "\ndeadlock" + times(count) + ": each waits for the next, and the last for the first\n";
    text += circle;
  }
  return text;
}

}  // namespace cofuture::detail
