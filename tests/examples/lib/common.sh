# Shared by the examples' tests, which source it. It leaves them in a temporary folder. Clients only
# ever talk to a server that the test has started, on a port that this server has announced.
# shellcheck shell=bash

set -euo pipefail
shopt -s extglob
examples=${COFUTURE_EXAMPLES_DIR:?set it to the folder of the built examples}
examples=$(realpath "$examples")
helpers=$(realpath "$(dirname "${BASH_SOURCE[0]}")")
tools=$helpers/../../../build/tools # Where CI unpacks the servers of other projects.
PATH=$PATH:$tools/usr/bin:$tools/usr/sbin:/usr/sbin
export no_proxy='*'

folder=$(mktemp -d)
cd "$folder"
clean_up() {
  local job
  for job in $(jobs -p); do
    kill -KILL "$job" 2>/dev/null || true
  done
  wait 2>/dev/null
  rm -rf "$folder"
}
trap clean_up EXIT

fail() {
  printf 'FAILED: %s\n' "$*" >&2
  tail -v -n 30 ./*.log >&2 2>/dev/null || true
  exit 1
}

# Skips the test unless these programs are here. CI sets COFUTURE_NO_SKIP.
need() {
  local program
  for program in "$@"; do
    command -v "$program" >/dev/null && continue
    [[ -z ${COFUTURE_NO_SKIP:-} ]] || fail "there is no $program"
    echo "Skipped: there is no $program"
    exit 77
  done
}

# python SCRIPT [ARG...]: runs a script of this folder on Debian's Python, which has its packages.
python() { timeout 300 /usr/bin/python3 -B "$helpers/$1" "${@:2}"; }

need_websockets() {
  /usr/bin/python3 -c 'import websockets' 2>/dev/null || need python3-websockets
}

# Writes cert.pem and key.pem, for 127.0.0.1.
make_certificate() {
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test \
    -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem 2>openssl.log
}

# Whether the examples were built with cofuture::tls.
has_tls() {
  [[ $("$examples/http_server" --listen 127.0.0.1:0 --cert missing.pem 2>&1) != *"was not built"* ]]
}

# expect WHAT PATTERN TEXT: the whole text matches the shell pattern.
expect() {
  # shellcheck disable=SC2053 # It is meant as a pattern.
  [[ $3 == $2 ]] || fail "$1: expected '$2', got '$3'"
  echo "ok: $1"
}

# await_line FILE REGEX PID: false if that process ends before it has written such a line.
await_line() {
  local deadline=$((SECONDS + 60))
  until grep -qsE "$2" "$1"; do
    kill -0 "$3" 2>/dev/null || {
      grep -qsE "$2" "$1"
      return
    }
    ((SECONDS < deadline)) || fail "$1 has no line like '$2'"
    sleep 0.02
  done
}

# start_on_a_free_port FUNCTION FILE REGEX: for a server that cannot pick a port. It tries some below
# those that the kernel hands out, until `FUNCTION PORT` writes such a line. Sets `port` and `peer`.
start_on_a_free_port() {
  for _ in {1..20}; do
    port=$((20000 + RANDOM % 10000))
    rm -f "$2"
    "$1" "$port" >peer.log 2>&1 &
    peer=$!
    ! await_line "$2" "$3" "$peer" || return 0
  done
  fail "$1 failed on every port"
}

# start EXAMPLE [FLAG...]: sets `server` to its process id, and `address`.
start() {
  rm -f server.log
  "$examples/$1" --listen 127.0.0.1:0 --workers 2 "${@:2}" >server.log 2>&1 &
  server=$!
  await_line server.log '^listening on 127\.0\.0\.1:[0-9]+$' "$server" || fail "$1 did not start"
  address=$(sed -n 's/^listening on //p' server.log)
}

signal_and_await() {
  kill "-$1" "$server"
  await_line server.log "$2" "$server" || fail "the server ended on SIG$1 without '$2'"
}

expect_clean_exit() {
  local status=0
  await_line server.log '^stopped$' "$server" || fail "the server did not stop gracefully"
  wait "$server" || status=$?
  expect "the server's exit status" 0 "$status"
}

# stop SIGNAL
stop() {
  kill "-$1" "$server"
  expect_clean_exit
}

# Opens a connection to the server as descriptor 3.
connect() { exec 3<>"/dev/tcp/${address/://}"; }

# Prints what comes on descriptor 3, and "<end>" once the server has ended the connection.
rest() { timeout 60 cat <&3 && echo "<end>"; }

# Sends its input, half-closes, and prints the answer.
exchange() { timeout 120 socat -t 120 - "TCP:$address"; }
