#!/usr/bin/env bash
# curl_fetch against http_server, on both backends.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need "$examples/curl_fetch" "$examples/http_server"

mkdir site
head -c 3000000 /dev/zero >site/large
start http_server --files site

# fetch FLAG PATH...
fetch() { printf "http://$address%s\n" "${@:2}" | timeout 120 "$examples/curl_fetch" "$1" 2>&1; }

for backend in "${COFUTURE_BACKEND:-automatic}" epoll; do
  export COFUTURE_BACKEND=$backend
  fetched=$(fetch --timeout-ms=100000 /blocking /missing /files/large?{1..20} '/?'{1..100})
  expect "small replies" 100 "$(grep -c ': 200, 14 bytes$' <<<"$fetched")"
  expect "large replies" 20 "$(grep -c ': 200, 3000000 bytes$' <<<"$fetched")"
  expect "a missing page" "*/missing: 404, *" "$fetched"
  expect "a timeout" "error: cofuture: timed out" "$(fetch --timeout-ms=100 /never /never)"
done
stop TERM
