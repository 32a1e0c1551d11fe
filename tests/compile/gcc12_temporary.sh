#!/usr/bin/env bash
# GCC 12 destroys an owning temporary twice inside a co_await expression. Each call that can be
# given one draws a warning that has the safe spelling, and the safe spellings draw none.
# shellcheck source=tests/compile/common.bash
source "$(dirname "$0")/common.bash"
skip_unless_gcc12

# A coroutine whose statements are on stdin.
in_coroutine() {
  cat <<'CODE'
#include <string>
using namespace cofuture;
using namespace std::chrono_literals;
struct Options { std::string name; };
void use(Options);
Task<> use_later(Options);
extern Channel<Options> channel;
extern ConditionVariable changed;
extern Mutex::Guard held;
extern TaskLocal<Options> local;
Task<> body(Executor& pool, TaskGroup& group, FutureTask<> input, std::string text) {
CODE
  cat
  echo '}'
}

in_coroutine <<'CODE' | compile || fail "the unsafe spellings are to be warnings, not errors"
  co_await pool.submit([text] {});
  co_await submit([text] {});
  co_await pool.submit(use, Options{text});
  co_await pool.spawn([text]() -> Task<> { co_return; });
  co_await spawn(use_later, Options{text});
  co_await group.spawn([text]() -> Task<> { co_return; });
  co_await input.then(pool, [text] {});
  co_await with_task_group([text](TaskGroup&) {});
  co_await timeout(1s, pool.submit([text] {}));
  co_await deadline(now(), pool.submit([text] {}));
  co_await as_result(pool.submit([text] {}));
  co_await shield(pool.submit([text] {}));
  co_await resume_on(pool, pool.submit([text] {}));
  co_await when_all(input, pool.submit([text] {}));
  co_await when_any(input, shield(pool.submit([text] {})));
  co_await channel.send(Options{text});
  co_await changed.wait(held, [text] { return true; });
  co_await local.with(Options{text}, input);
CODE
while IFS=: read -r line statement; do
  grep -q "case.cpp:$line:.*warning:.*GCC 12 destroys.*Name it first" "$work/log" ||
    fail "no warning for:$statement"
done < <(grep -n co_await "$work/case.cpp")

in_coroutine <<'CODE' | compile -Werror || fail "a safe spelling drew a diagnostic"
  auto named = [text] {};
  co_await pool.submit(named);
  co_await input.then(pool, named);
  auto job = pool.submit([text] {});
  co_await job;
  co_await timeout(1s, job);
  co_await pool.submit([](const std::string&) {}, text);
  co_await pool.submit([](const std::string&) {}, std::string("temporary"));
  co_await pool.submit([&text] {});
  co_await pool.submit([size = text.size()] {});
  Options options{text};
  co_await spawn(use_later, options);
  co_await channel.send(options);
  co_await channel.send_from(options);
  co_await local.with(options, input);
  co_await group.spawn(use_later(options));
  co_await with_task_group([&](TaskGroup&) {});
  auto members = with_task_group([text](TaskGroup&) {});
  co_await members;
  sync_wait(when_all(pool.submit([text] {})));
  FutureTask<> typed = pool.submit([text] {});
  co_await std::move(typed);
CODE

compile <<'CODE' || fail "the unsafe co_yield is to be a warning, not an error"
#include <string>
struct Row { std::string text; };
cofuture::AsyncGenerator<Row> rows(std::string text) { co_yield Row{text}; }
CODE
expect_in_log 'twice inside a co_yield expression'
