#!/usr/bin/env bash
# echo_server against socat, and its signals.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need socat

# Sends a line on descriptor 3, and prints the line that comes back.
echo_of() {
  local line
  echo "$1" >&3
  read -r -t 60 line <&3
  echo "$line"
}

start echo_server
expect "a line" hello "$(echo hello | exchange)"
head -c 8000000 /dev/urandom >sent
exchange <sent >received
cmp sent received || fail "8 MB came back changed"
stop INT

start echo_server --grace-ms 600000
connect
expect "before the stop" one "$(echo_of one)"
signal_and_await USR1 'echo_server\.cpp'
signal_and_await TERM '^stopping$'
expect "during the grace period" two "$(echo_of two)"
stop TERM
expect "after a second signal" "<end>" "$(rest)"

start echo_server --grace-ms 50
connect
expect "before a short grace period" one "$(echo_of one)"
stop INT
expect "after it" "<end>" "$(rest)"
