#!/usr/bin/env bash
# tcp_proxy's half-close, idle timeout and signals, with socat on both sides.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need socat

# This server answers only when the client has finished sending.
socat -d -d -t 120 TCP-LISTEN:0,bind=127.0.0.1,fork EXEC:cksum 2>upstream.log &
await_line upstream.log 'listening on' $! || fail "socat did not start"
upstream=$(grep -m1 'listening on' upstream.log | grep -oE '127\.0\.0\.1:[0-9]+')

start tcp_proxy --upstream "$upstream"
head -c 8000000 /dev/urandom >sent
expect "an answer after a half-close" "$(cksum <sent)" "$(exchange <sent)"
stop INT

start tcp_proxy --upstream "$upstream" --idle-ms 2000
connect
drip() { for _ in {1..30}; do printf x && sleep 0.1; done; }
expect "traffic one way, for longer than the limit" "* 30" "$(drip | exchange)"
expect "an idle connection" "<end>" "$(rest)"
stop TERM

# The signals of examples/common, which http_server shares. The server accepts clients in order, so
# once the second client has its answer, the first is being served.
start tcp_proxy --upstream "$upstream" --grace-ms 600000
connect
expect "a second client" "* 1" "$(printf x | exchange)"
signal_and_await USR1 'tcp_proxy\.cpp'
signal_and_await TERM '^stopping$'
stop TERM
expect "after a second signal" "<end>" "$(rest)"
