# shellcheck shell=bash
# What the compile tests share. COFUTURE_CXX names the compiler; the default is c++.

set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cxx=("${COFUTURE_CXX:-c++}" -std=c++20 -Wall -Wextra "-I$root"/{task,io}/include)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Shows the log with the reason, and ends the test.
fail() {
  cat "$work/log" >&2
  echo "FAILED: $1" >&2
  exit 1
}

skip_unless_gcc12() {
  local compiler
  compiler=$(echo '__GNUC__ __clang__' | "${cxx[@]}" -E -P -x c++ -)
  if [[ $compiler != "12 __clang__" ]]; then
    echo "skipped: only GCC 12 has this fault"
    exit 77
  fi
}

# Checks the code on stdin with the given flags. The diagnostics go to $work/log.
compile() {
  cat >"$work/case.cpp"
  LC_ALL=C "${cxx[@]}" -include cofuture/task.hpp -fsyntax-only "$@" "$work/case.cpp" \
    >"$work/log" 2>&1
}

expect_in_log() {
  grep -qF -- "$1" "$work/log" || fail "expected to read: $1"
}
