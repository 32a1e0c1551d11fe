// What runtime/gdb/cofuture-gdb.py needs from the process: the list of runtimes, and where each
// field lies. So the script needs no debug information for the library, and follows any change of
// layout.
#include "diagnostics/debugger.hpp"

#include <array>
#include <cofuture/io/detail/loop/descriptor.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/detail/future/future_wait.hpp>
#include <cofuture/task/shared_mutex.hpp>
#include <cstddef>
#include <cstdint>

#include "runtime_core.hpp"

// gdb runs what this section holds, if its auto-load safe path allows. The 4 marks a Python script,
// and a name follows. The script is also a C++ raw string, whose opening quotes are put back here.
#if defined(__clang__)
[[clang::no_sanitize("address")]]
#endif
[[gnu::section(".debug_gdb_scripts"), gnu::aligned(1), gnu::used]]
static const char cofuture_gdb_script[] = "\4cofuture-gdb.py\n\"\"\""
#include "../../gdb/cofuture-gdb.py"
    ;

namespace cofuture::detail {

// These classes are not all of standard layout, but none has a virtual base, so offsetof works.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Winvalid-offsetof"
#define COFUTURE_OFFSET(type, member) \
  DebugEntry { #type "." #member, offsetof(type, member) }

struct DebugEntry {
  const char* name;
  std::size_t value;
};

// The classes with a protected destructor cannot have DebugLayout as a friend: GCC would then warn
// that the destructor is accessible but not virtual. A nested type has the same access.
struct Wait::DebugOffsets {
  static constexpr auto in_scope = COFUTURE_OFFSET(Wait, in_scope);
  static constexpr auto context = COFUTURE_OFFSET(Wait, context_);
  static constexpr auto coroutine = COFUTURE_OFFSET(Wait, coroutine_);
  static constexpr auto began = COFUTURE_OFFSET(Wait, began_);
};
struct FutureWait::DebugOffsets {
  static constexpr auto core = COFUTURE_OFFSET(FutureWait, core_);
};
struct PermitWait::DebugOffsets {
  static constexpr auto count = COFUTURE_OFFSET(PermitWait, request_.count);
};
struct Operation::DebugOffsets {
  static constexpr auto descriptor = COFUTURE_OFFSET(Operation, descriptor_);
  static constexpr auto fd = COFUTURE_OFFSET(Operation, request.fd);
  static constexpr auto flags = COFUTURE_OFFSET(Operation, request.flags);
};
struct Dependency::DebugOffsets {
  static constexpr auto awaited = COFUTURE_OFFSET(Dependency, awaited_);
};

struct DebugLayout {
  using Bits = FutureStatus::Bits;
  using Kind = InterruptScope::Kind;

  static constexpr std::array entries{
      COFUTURE_OFFSET(ThreadState, context),
      COFUTURE_OFFSET(ThreadState, running),
      COFUTURE_OFFSET(Frame, context),
      COFUTURE_OFFSET(Frame, parent),
      COFUTURE_OFFSET(Frame, site),
      COFUTURE_OFFSET(Context, scheduler),
      COFUTURE_OFFSET(Context, task),
      COFUTURE_OFFSET(LimitedContext, limit),
      COFUTURE_OFFSET(InterruptScope, sibling_),
      COFUTURE_OFFSET(InterruptScope, children_),
      COFUTURE_OFFSET(InterruptScope, waits_),
      COFUTURE_OFFSET(InterruptScope, parent_),
      COFUTURE_OFFSET(InterruptScope, status_),
      COFUTURE_OFFSET(InterruptScope, kind_),
      Wait::DebugOffsets::in_scope,
      Wait::DebugOffsets::context,
      Wait::DebugOffsets::coroutine,
      Wait::DebugOffsets::began,
      FutureWait::DebugOffsets::core,
      PermitWait::DebugOffsets::count,
      Operation::DebugOffsets::descriptor,
      Operation::DebugOffsets::fd,
      Operation::DebugOffsets::flags,
      COFUTURE_OFFSET(Readiness, awaited_),
      COFUTURE_OFFSET(Descriptor, name_),
      Dependency::DebugOffsets::awaited,
      COFUTURE_OFFSET(FutureCore, state_),
      COFUTURE_OFFSET(FutureCore, error_),
      COFUTURE_OFFSET(FutureCore, context_),
      COFUTURE_OFFSET(FutureCore, label_),
      COFUTURE_OFFSET(TaskLabel, spawned),
      COFUTURE_OFFSET(TaskLabel, name),
      COFUTURE_OFFSET(SpawnRecord, links),
      COFUTURE_OFFSET(CallableRunner, links),
      COFUTURE_OFFSET(CallableRunner, callable_),
      COFUTURE_OFFSET(Worker, registry_.tasks_),
      COFUTURE_OFFSET(Worker, activity_.task),
      COFUTURE_OFFSET(Worker, activity_.resumed_at),
      COFUTURE_OFFSET(PoolExecutor, tasks_.coroutines_.tasks_),
      COFUTURE_OFFSET(PoolExecutor, tasks_.runners_),
      COFUTURE_OFFSET(PoolExecutor, queue_.inbox_.callables_.size),
      COFUTURE_OFFSET(PoolExecutor, queue_.inbox_.posted_.size),
      COFUTURE_OFFSET(PoolExecutor, queue_.backlog_.unindexed_.size),
      COFUTURE_OFFSET(PoolExecutor, queue_.backlog_.posted_.size),
      COFUTURE_OFFSET(PoolExecutor, queue_.backlog_.urgent_),
      COFUTURE_OFFSET(PoolExecutor, queue_.backlog_.indexed_),
      COFUTURE_OFFSET(Backlog::Entry, in_order),
      COFUTURE_OFFSET(RuntimeCore, team_.workers_),
      COFUTURE_OFFSET(RuntimeCore, pool_),
      COFUTURE_OFFSET(DebuggerEntry, links),
      COFUTURE_OFFSET(DebuggerEntry, listed),
      DebugEntry{"sizeof FutureCore", sizeof(FutureCore)},
      DebugEntry{"state bits", Bits::state},
      DebugEntry{"started bits", Bits::running | Bits::stopped},
      DebugEntry{"value_taken bit", Bits::value_taken},
      DebugEntry{"only_reports_stop bit", Bits::only_reports_stop},
      DebugEntry{"interrupted bit", InterruptScope::flag},
      DebugEntry{"race", static_cast<std::size_t>(Kind::race)},
      DebugEntry{"limited", static_cast<std::size_t>(Kind::limited)},
      DebugEntry{"group", static_cast<std::size_t>(Kind::group)},
      DebugEntry{"shielded", static_cast<std::size_t>(Kind::shielded)},
      DebugEntry{nullptr, 0},
  };
};

#undef COFUTURE_OFFSET
#pragma GCC diagnostic pop

/// The one symbol that the script looks up. It reads the first three words.
struct DebuggerRoot {
  const DebugEntry* layout = DebugLayout::entries.data();
  // ThreadState's distance from the thread pointer, which is the same on every thread.
  std::uintptr_t thread_state = 0;
  List<DebuggerEntry, &DebuggerEntry::links> runtimes;
  const char* script = cofuture_gdb_script;  // Keeps the linker from dropping the section.
  SpinLock lock;
};

extern "C" {
[[gnu::used]] constinit DebuggerRoot cofuture_debugger_root;
}

DebuggerEntry::DebuggerEntry(const RuntimeCore& runtime) noexcept : listed(&runtime) {
  const SpinGuard guard(cofuture_debugger_root.lock);
  cofuture_debugger_root.thread_state =
      reinterpret_cast<std::uintptr_t>(&thread_state()) -
      reinterpret_cast<std::uintptr_t>(__builtin_thread_pointer());
  cofuture_debugger_root.runtimes.push_back(*this);
}

DebuggerEntry::~DebuggerEntry() {
  const SpinGuard guard(cofuture_debugger_root.lock);
  cofuture_debugger_root.runtimes.remove(*this);
}

}  // namespace cofuture::detail
