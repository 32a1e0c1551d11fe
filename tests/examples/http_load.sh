#!/usr/bin/env bash
# http_server against curl, wrk, and Python's http.client and websockets: plain and over TLS, on both
# backends. And its metrics before promtool.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need "$examples/http_server" curl wrk openssl
need_websockets

make_certificate
mkdir site
head -c 3000000 /dev/urandom >site/large.bin

check_clients() {
  local url=$1://$address seconds
  get() { curl -qsSf --max-time 60 --cacert cert.pem "${@:2}" "$url$1"; }
  get /files/large.bin | cmp - site/large.bin || fail "a file changed"
  head -c 1000000 site/large.bin >resumed
  get /files/large.bin -C - -o resumed
  cmp resumed site/large.bin || fail "a resumed download changed"
  expect "a conditional request" 304 "$(get /files/large.bin -z site/large.bin -w '%{http_code}')"
  get /echo -T - <site/large.bin | cmp - resumed || fail "an upload changed"

  # On a slow machine, the handshakes alone may take longer than a short run.
  for seconds in 1 4 16; do
    wrk -t1 -c64 "-d${seconds}s" --timeout 60s "$url/" >wrk.log
    grep -q ' 0 requests in' wrk.log || break
  done
  expect "wrk's requests" "* [1-9]*([0-9]) requests in*" "$(cat wrk.log)"
  expect "wrk's errors" 0 "$(grep -cE 'Socket errors|Non-2xx' wrk.log)"

  python http_clients.py "$url" cert.pem || fail "Python's clients"
  get /metrics >metrics.log
}

for backend in "${COFUTURE_BACKEND:-automatic}" epoll; do
  for scheme in http https; do
    echo "$scheme, backend: $backend"
    flags=(--files site --max-body 4000000)
    if [[ $scheme == https ]]; then
      has_tls || need cofuture::tls
      flags+=(--cert cert.pem --key key.pem)
    fi
    COFUTURE_BACKEND=$backend start http_server "${flags[@]}"
    check_clients "$scheme"
    stop TERM
    expect "the server's log" "listening on *stopping?stopped" "$(cat server.log)"
  done
done

expect "the metrics" '*cofuture_tasks_alive*route="/echo"*' "$(cat metrics.log)"
need promtool
promtool check metrics <metrics.log || fail "promtool refused the metrics"
