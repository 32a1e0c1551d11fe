#pragma once

#include <cofuture/task/detail/future/future_core.hpp>
#include <string>
#include <unordered_map>
#include <vector>

namespace cofuture::detail {

/// For each task, the tasks whose futures it waits for.
using WaitGraph = std::unordered_map<const FutureCore*, std::vector<const FutureCore*>>;

/// Prints the circles in `graph`, whose tasks must be alive. Circles that read alike are grouped.
std::string render_deadlocks(const WaitGraph& graph);

}  // namespace cofuture::detail
