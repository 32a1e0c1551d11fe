#!/usr/bin/env bash
# GCC 12 lays out the frame wrongly for `if (co_await x)` or `while (co_await x)` in a coroutine
# with no local variable. Calling one stops the program with a message that has the safe spelling.
# shellcheck source=tests/compile/common.bash
source "$(dirname "$0")/common.bash"
skip_unless_gcc12

cat >"$work/case.cpp" <<'CODE'
#include <cofuture/task/task.hpp>
#include <string_view>

using cofuture::Task;

Task<bool> answer() { co_return false; }

Task<> with_if() {
  if (co_await answer()) {
    co_await answer();
  }
}

Task<> with_while() {
  while (co_await answer()) {
  }
}

Task<> safe() {
  bool ok = co_await answer();
  if (ok) {
    co_await answer();
  }
}

int main(int, char** argv) {
  const std::string_view name = argv[1];
  const Task<> task = name == "if" ? with_if() : name == "while" ? with_while() : safe();
  return task.valid() ? 0 : 1;
}
CODE

# Making and dropping a Task needs little of the library; the linker discards what needs more.
parts=(base/{errors,parker} memory/{frame_cache,slab_heap} sched/{scheduler,thread_state}
  wait/{interrupt_scope,wait} coro/{failure_trail,frame} future/future_core)
printf '#include "%s.cpp"\n' "${parts[@]}" |
  "${cxx[@]}" -c -ffunction-sections "-I$root/task/src" -x c++ - -o "$work/library.o" \
    >"$work/log" 2>&1 ||
  fail "the library did not compile"

ulimit -c 0
for level in -O0 -O2; do
  "${cxx[@]}" "$level" -Wl,--gc-sections "$work/case.cpp" "$work/library.o" -o "$work/case" \
    >"$work/log" 2>&1 || fail "the program did not build at $level"
  "$work/case" safe >"$work/log" 2>&1 || fail "the safe spelling was stopped at $level"
  for keyword in if while; do
    if "$work/case" "$keyword" >"$work/log" 2>&1; then
      fail "$keyword (co_await x) went unreported at $level"
    fi
    expect_in_log 'GCC 12 miscompiled a coroutine'
    expect_in_log 'bool ok = co_await x;'
  done
done
