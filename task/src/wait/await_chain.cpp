#include <algorithm>
#include <bit>
#include <cofuture/task/detail/base/text.hpp>
#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cofuture/task/detail/wait/await_chain.hpp>
#include <cofuture/task/this_task.hpp>
#include <exception>

namespace cofuture {
namespace detail {
namespace {

std::source_location location_of(CallSite site) noexcept {
  return std::bit_cast<std::source_location>(site);
}

/// Returns the coroutine that this thread is inside, or null if it is in a callable or in no task.
const Frame* running_frame() noexcept {
  const ThreadState& thread = thread_state();
  const bool is_current = thread.context != nullptr && thread.running != nullptr &&
                          thread.running->context == thread.context;
  return is_current ? thread.running : nullptr;
}

/// Returns the chain of one of the waits of `task` at or below `scope`, if it has any there.
std::vector<CallSite> waiting_chain(InterruptScope& scope, const FutureCore* task) {
  std::vector<CallSite> chain;
  scope.for_each_wait([&](const Wait& wait) {
    try {
      if (chain.empty() && wait.context()->task == task) {
        chain = chain_from(wait.waiting_frame());
      }
    } catch (const std::bad_alloc&) {
      // An exception must not leave the scopes locked. The backtrace is only shorter.
    }
  });
  return chain;
}

/// Prints the tasks that `task` is a child of, through a task group or resume_on(). A parent
/// outlives its children, but may be running, so only a chain that waits can be read.
std::string render_parents(FutureCore& task) {
  std::string text;
  for (InterruptScope* scope = task.context().scope.parent(); scope != nullptr;) {
    FutureCore* parent = Context::of(*scope).task;
    std::vector<CallSite> chain;
    for (; scope != nullptr && Context::of(*scope).task == parent; scope = scope->parent()) {
      if (chain.empty()) {
        chain = waiting_chain(*scope, parent);
      }
    }
    text +=
        render_chain(chain) + (parent != nullptr ? "  in " + describe_task(*parent) + '\n' : "");
  }
  return text;
}

}  // namespace

std::vector<CallSite> chain_from(const Frame* innermost) {
  std::vector<CallSite> chain;
  for (const Frame* frame = innermost; frame != nullptr; frame = frame->parent) {
    chain.push_back(frame->site);
  }
  return chain;
}

bool is_internal(CallSite site) {
  const std::string function = function_of(location_of(site));
  return site == nullptr || function.starts_with("cofuture::detail::") ||
         function.starts_with("cofuture::http::detail::") ||
         function.starts_with("cofuture::{anonymous}") ||
         function.starts_with("cofuture::(anonymous");
}

std::string times(std::size_t count) {
  return count > 1 ? " (" + std::to_string(count) + " times)" : "";
}

std::string render_chain(std::span<const CallSite> chain) {
  std::string text;
  for (auto site = chain.begin(); site != chain.end();) {
    const auto end =
        std::find_if(site, chain.end(), [&](CallSite other) { return other != *site; });
    if (!is_internal(*site)) {
      text += "    " + describe(location_of(*site)) + times(static_cast<std::size_t>(end - site));
      text += '\n';
    }
    site = end;
  }
  return text;
}

std::string describe_task(const std::string& name, CallSite spawned) {
  const std::string text = name.empty() ? "an unnamed task" : "task " + json_string(name);
  return is_internal(spawned) ? text : text + ", spawned by " + describe(location_of(spawned));
}

std::string describe_task(const FutureCore& task) {
  return describe_task(task.name(), task.spawn_site());
}

CallSite calling_site_of_user() {
  for (CallSite site : chain_from(running_frame())) {
    if (!is_internal(site)) {
      return site;
    }
  }
  const Context* context = thread_state().context;
  return context != nullptr && context->task != nullptr ? context->task->spawn_site() : nullptr;
}

}  // namespace detail

// The running coroutine knows only its last co_await. If it is the caller, `here` is better.
std::string this_task::backtrace(std::source_location here) {
  std::vector<detail::CallSite> chain = detail::chain_from(detail::running_frame());
  if (!chain.empty() &&
      detail::function_of(detail::location_of(chain.front())) == detail::function_of(here)) {
    chain.erase(chain.begin());
  }
  chain.insert(chain.begin(), std::bit_cast<detail::CallSite>(here));
  std::string text = detail::render_chain(chain);
  const detail::Context* context = detail::thread_state().context;
  if (context != nullptr && context->task != nullptr) {
    text += "  in " + detail::describe_task(*context->task) + '\n';
    text += detail::render_parents(*context->task);
  }
  return text;
}

}  // namespace cofuture
