// Chains of co_awaits as text, for dumps, backtraces and the reports of failures.
#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <span>
#include <string>
#include <vector>

namespace cofuture::detail {

class FutureCore;
struct Frame;

/// Returns the co_await of `innermost`, and then those of the coroutines that await it. None of
/// them may be running on another thread.
std::vector<CallSite> chain_from(const Frame* innermost);

/// Whether `site` is inside one of the library's own coroutines. Such a line says nothing that the
/// line of its caller does not.
bool is_internal(CallSite site);

/// Prints an indented line for each co_await. One that repeats, as in a recursion, gets a count.
std::string render_chain(std::span<const CallSite> chain);

/// Returns " (N times)", or nothing for a count of one.
std::string times(std::size_t count);

/// Returns `task "name", spawned by function at file:line`, or as much of that as is known.
std::string describe_task(const std::string& name, CallSite spawned);
std::string describe_task(const FutureCore& task);

/// Returns the innermost line of the user's that awaits the running coroutine, or else where the
/// running task was spawned. It may be null.
CallSite calling_site_of_user();

}  // namespace cofuture::detail
