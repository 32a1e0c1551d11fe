#!/usr/bin/env bash
# http_server under wrk, and its metrics before promtool.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need "$examples/http_server" curl wrk

start http_server
wrk -t1 -c64 -d1s --timeout 60s "http://$address/" >wrk.log
expect "wrk's requests" "* [1-9]*([0-9]) requests in*" "$(cat wrk.log)"
expect "wrk's errors" 0 "$(grep -cE 'Socket errors|Non-2xx' wrk.log)"
curl -qsSf --max-time 60 "http://$address/metrics" >metrics.log
stop TERM

expect "the metrics" "*cofuture_*" "$(cat metrics.log)"
need promtool
promtool check metrics <metrics.log || fail "promtool refused the metrics"
