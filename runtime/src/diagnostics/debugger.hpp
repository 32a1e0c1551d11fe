#pragma once

#include <cofuture/task/detail/base/list.hpp>

namespace cofuture::detail {

class RuntimeCore;

/// A runtime's entry in the process's list of runtimes, which only a debugger reads.
class DebuggerEntry {
 public:
  explicit DebuggerEntry(const RuntimeCore& runtime) noexcept;
  DebuggerEntry(const DebuggerEntry&) = delete;
  DebuggerEntry& operator=(const DebuggerEntry&) = delete;
  ~DebuggerEntry();

  ListLinks<DebuggerEntry> links;
  const RuntimeCore* listed;
};

}  // namespace cofuture::detail
