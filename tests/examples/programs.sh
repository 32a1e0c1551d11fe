#!/usr/bin/env bash
# The examples that end by themselves, and every example's command line.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"

# Prints a program's output, and then its exit status.
run() {
  local status=0
  timeout 120 "$examples/$1" "${@:2}" 2>&1 || status=$?
  echo "status $status"
}

demo=$(run demo)
expect "the demo's backend" "backend: ${COFUTURE_BACKEND:-@(io_uring|epoll)}"$'\n*' "$demo"
expect "its shared futures" "*gave 168 *10 of 10*gave 9592 *10 of 10*gave 664579 *10 of 10*" "$demo"
expect "its cancel" "*connection waits; cancel(true) ended it*gracefully?status 0" "$demo"

expect "custom_executor" "?main? a coroutine starts??pool? loading the document??main? it \
resumes with 12 pages??main? a FutureTask repaints the window?status 0" "$(run custom_executor)"
expect "migration" "with threads: *363?with coroutines: 363?status 0" "$(run migration --orders=3)"

expect "a bad COFUTURE_FRAME_CACHE" "cofuture: COFUTURE_FRAME_CACHE must be on or off*status 0" \
  "$(COFUTURE_FRAME_CACHE=no run custom_executor)"

for name in custom_executor demo echo_server http_server migration tcp_proxy; do
  [[ $name != http_server || -x $examples/$name ]] || continue
  expect "$name --help" "usage: $name*status 0" "$(run "$name" --help)"
  expect "$name's unknown flag" "error: unknown flag '--nope'*status 2" "$(run "$name" --nope)"
done

expect "a stray word" "*'80'*status 2" "$(run echo_server 80)"
expect "a missing value" "*--listen needs a value*status 2" "$(run echo_server --listen)"
expect "a bad address" "*127.0.0.1:http*status 2" "$(run echo_server --listen 127.0.0.1:http)"
for count in 0 -1 2x 99999999999999999999; do
  expect "$count workers" "*--workers*'$count'*status 2" "$(run echo_server --workers "$count")"
done
expect "no upstream" "*--upstream is required*status 2" "$(run tcp_proxy)"

start echo_server
expect "a port in use" "*$address*in use?status 1" "$(run echo_server --listen "$address")"
stop TERM
