#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "task_registry.hpp"

namespace cofuture::detail {

class RuntimeCore;
class WorkerTeam;

/// Returns the text of Runtime::dump(). It locks one task's scopes at a time, and only while it
/// copies that task's chains of co_awaits.
std::string dump_tasks(RuntimeCore& runtime);

/// The same for any tasks. A simulated world has no `team`, and its dump gives no real times.
std::string dump_tasks(const std::vector<InternalRef>& live, WorkerTeam* team, std::size_t queued);

/// Says how long a wait has been, from a count of seconds that may be one too high.
std::string roughly(std::uint32_t seconds);

}  // namespace cofuture::detail
