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
if [[ -x $examples/http_server ]]; then
  expect "its HTTP timeout" "*got 504, and its upstream call*was cancelled*" "$demo"
fi

expect "custom_executor" "?main? a coroutine starts??pool? loading the document??main? it \
resumes with 12 pages??main? a FutureTask repaints the window?status 0" "$(run custom_executor)"
expect "migration" "with threads: *363?with coroutines: 363?status 0" "$(run migration --orders=3)"

expect "a bad COFUTURE_FRAME_CACHE" "cofuture: COFUTURE_FRAME_CACHE must be on or off*status 0" \
  "$(COFUTURE_FRAME_CACHE=no run custom_executor)"

names=(custom_executor demo echo_server migration tcp_proxy)
[[ ! -x $examples/http_server ]] || names+=(chat_server http_client http_server)
for name in "${names[@]}"; do
  expect "$name --help" "usage: $name*status 0" "$(run "$name" --help)"
  expect "$name's unknown flag" "error: unknown flag '--nope'*status 2" "$(run "$name" --nope)"
done

# check_server_flags SERVER [FLAG...]: the flags that all the servers have.
check_server_flags() {
  local count
  expect "$1 -h" "usage: $1*--grace-ms*status 0" "$(run "$@" -h)"
  expect "$1: a stray word" "*'80'*status 2" "$(run "$@" 80)"
  expect "$1: a missing value" "*--listen needs a value*status 2" "$(run "$@" --listen)"
  expect "$1: a bad address" "*127.0.0.1:http*status 2" "$(run "$@" --listen 127.0.0.1:http)"
  expect "$1: no connections" "*--max-connections*'0'*status 2" "$(run "$@" --max-connections=0)"
  expect "$1: a bad grace period" "*--grace-ms*'1s'*status 2" "$(run "$@" --grace-ms=1s)"
  for count in 0 -1 2x 1025 99999999999999999999; do
    expect "$1: $count workers" "*--workers*'$count'*status 2" "$(run "$@" --workers "$count")"
  done
}

expect "no upstream" "*--upstream is required*status 2" "$(run tcp_proxy)"

start echo_server
# echo_server has its own parser, and the other servers share that of examples/common.
check_server_flags echo_server
check_server_flags tcp_proxy --upstream "$address"
expect "a port in use" "*$address*in use?status 1" "$(run echo_server --listen "$address")"
stop TERM
