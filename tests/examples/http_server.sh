#!/usr/bin/env bash
# http_server against curl and socat.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need "$examples/http_server" curl socat

get() { curl -qsS --max-time 60 "${@:2}" "http://$address$1"; }
status_of() { get "$@" -o /dev/null -w '%{http_code}'; }
raw() { printf '%b' "$@" | exchange; }
letters() { head -c "$1" /dev/zero | tr '\0' a; }
plain='GET / HTTP/1.1\r\nHost: test\r\n\r\n'

start http_server --max-body 100000 --grace-ms 600000
expect "the first page" $'Hello, world!\n200' "$(get '/?query' -w '%{http_code}')"
expect "HEAD" $'*Content-Length: 14\r\n\r' "$(raw 'HEAD / HTTP/1.1\r\nHost: test\r\n\r\n')"
expect "another page" 404 "$(status_of /missing)"
expect "another method" 405 "$(status_of / -X DELETE)"
expect "a blocking callable" "A row*" "$(get /blocking)"
expect "keep-alive" "*!?1*!?0*!?0" "$(get '/?[1-3]' -w '%{num_connects}')"
expect "HTTP/1.0" "*Connection: close*" "$(get / -0 -i)"

reports=$(get '/shared?[1-16]' --parallel --parallel-immediate --no-progress-meter)
expect "overlapping requests" 16 "$(grep -c '^Report [0-9]*$' <<<"$reports")"
expect "that share a report" "Report 1*" "$(sort <<<"$reports" | uniq -d)"
expect "a later request" "Report !(1)" "$(get /shared)"

# This client keeps its side open, since a hang-up would stop the slow handler.
expect "pipelining, in order" "*A row*Not found*Hello*" \
  "$(printf '%b' "${plain/\//\/blocking}" "${plain/\//\/missing}" "${plain/Host/Connection: close\\r\\nHost}" |
    timeout 120 socat -t 120 - "TCP:$address,shut-none")"
expect "a long pipeline" 5000 \
  "$(for _ in {1..5000}; do printf '%b' "$plain"; done | exchange | grep -c '^Hello')"
expect "a request in single bytes" "*200 OK*abc" \
  "$(printf 'POST /echo HTTP/1.1\r\nHost: b\r\nContent-Length: 3\r\n\r\nabc' |
    timeout 60 socat -b 1 -t 60 - "TCP:$address,nodelay")"

head -c 100000 /dev/urandom >body
for framing in 'X-Plain: 1' 'Transfer-Encoding: chunked'; do
  get /echo -H "$framing" --data-binary @body | cmp - body || fail "a body changed ($framing)"
  expect "one byte too many ($framing)" 413 \
    "$(letters 100001 | status_of /echo -H "$framing" --data-binary @-)"
done

expect "a large header" 200 "$(status_of / -H "A: $(letters 8000)")"
expect "too long a field" 431 "$(status_of / -H "A: $(letters 9000)")"
expect "a line without end" "HTTP/1.1 431*" "$(letters 1000000 | exchange)"
expect "too many fields" "HTTP/1.1 431*" \
  "$({ printf 'GET / HTTP/1.1\r\n' && printf 'A: %d\r\n' {1..5000}; } | exchange)"
expect "no HTTP" "*200 OK*400 Bad Request*Connection: close*" "$(raw "$plain" 'what?\r\n\r\n')"
expect "an unknown framing" "HTTP/1.1 400*" \
  "$(raw 'POST /echo HTTP/1.1\r\nHost: test\r\nTransfer-Encoding: gzip\r\n\r\n')"

# A stop closes the connection that rests, and lets the other finish its request.
connect
printf '%b' "$plain" 'POST /echo HTTP/1.1\r\nHost: test\r\nContent-Length: 4\r\n\r\nha' >first_half
cat first_half >&3
read -r -t 60 _ <&3
exec 4<&3
connect
printf '%b' "$plain" >&3
read -r -t 60 _ <&3
signal_and_await TERM '^stopping$'
expect "a resting connection at a stop" "*Hello*<end>" "$(rest)"
exec 3<&4 4<&-
printf lf >&3
expect "a request under way at a stop" "*Connection: close*half<end>" "$(rest)"
expect_clean_exit
expect "errors logged for the closed connection" 0 "$(grep -ciE 'canceled|bad file' server.log)"

start http_server --idle-ms 200 --timeout-ms 50
expect "a handler that takes too long" 504 "$(status_of /never)"
connect
expect "a silent client" "<end>" "$(rest)"
connect
printf 'GET / HT' >&3
expect "a client that stalls" "HTTP/1.1 408*<end>" "$(rest)"
stop INT
