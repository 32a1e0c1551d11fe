#!/usr/bin/env bash
# tcp_proxy between Redis's own clients and a redis-server.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need redis-server redis-cli redis-benchmark

run_redis() { exec redis-server --bind 127.0.0.1 --port "$1" --save ''; }
start_on_a_free_port run_redis peer.log 'Ready to accept connections'

start tcp_proxy --upstream "127.0.0.1:$port"
proxy=(-h 127.0.0.1 -p "${address#*:}")
cli() { timeout 60 redis-cli "${proxy[@]}" "$@"; }

expect "PING" PONG "$(cli ping)"
head -c 3000000 /dev/urandom | base64 -w0 >value
expect "a large SET" OK "$(cli -x set large <value)"
cli get large | tr -d '\n' | cmp - value || fail "a large value changed"

for pipeline in 1 20; do
  timeout 300 redis-benchmark "${proxy[@]}" -q -c 50 -n 10000 -P "$pipeline" incr count >>bench.log
done
expect "every INCR arrived once" 20000 "$(cli get count)"

kill "$peer"
wait "$peer"
[[ $(cli ping 2>&1) != PONG ]] || fail "an answer with no server behind the proxy"
await_line server.log "127.0.0.1:$port.*refused" "$server" || fail "a refusal ended the proxy"
stop TERM
