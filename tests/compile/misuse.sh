#!/usr/bin/env bash
# Each common mistake draws one diagnostic, which says what to write instead.
# shellcheck source=tests/compile/common.bash
source "$(dirname "$0")/common.bash"

# Usage: rejects STATEMENT ADVICE
rejects() {
  if compile -Werror <<CODE; then
#include <cofuture/io/serve.hpp>
#include <cofuture/io/tcp.hpp>
cofuture::Task<int> coroutine();
void mistake(cofuture::Executor& executor) {
  static_cast<void>(executor);
  $1
}
CODE
    fail "it compiled: $1"
  fi
  expect_in_log "$2"
  [[ $(grep -c 'error:' "$work/log") == 1 ]] || fail "more than one error for: $1"
  (($(wc -l <"$work/log") <= 25)) || fail "a long diagnostic for: $1"
}

rejects 'executor.submit(coroutine());' 'for a coroutine, write spawn()'
rejects 'executor.submit(coroutine);' 'for a coroutine, write spawn()'
rejects 'executor.submit([](int) {});' 'cannot call fn with these arguments'
rejects 'executor.spawn([] { return 1; });' 'for a plain callable, write submit(fn, args...)'
rejects 'coroutine();' 'co_await it, or spawn() it'
rejects 'cofuture::when_all(coroutine(), coroutine());' 'do nothing unless you co_await it'
rejects 'sync_wait(serve(cofuture::TcpListener(), coroutine));' 'a coroutine of (stream)'
rejects 'cofuture::ServeOptions{}.on_error = cofuture::FailureHandler();' 'pass std::cref(it)'
for call in when_all when_any; do
  rejects "std::vector<cofuture::Task<int>> tasks; cofuture::sync_wait($call(tasks));" \
    "$call(std::move(tasks))"
done
