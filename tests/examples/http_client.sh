#!/usr/bin/env bash
# http_client against nginx: plain and over TLS, on both backends.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need "$examples/http_client" nginx openssl

make_certificate
mkdir site
printf 'the page' >site/page.html

# Server-side includes hide a page's size. nginx then sends chunks, or else ends it with a close.
run_nginx() {
  cat >nginx.conf <<END
daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {}
http {
  log_format framing '\$request_uri \$sent_http_transfer_encoding \$sent_http_content_length';
  access_log access.log framing;
  client_body_temp_path body; fastcgi_temp_path a; proxy_temp_path b; scgi_temp_path c;
  uwsgi_temp_path d;
  server {
    listen 127.0.0.1:$1 $tls;
    ssl_certificate cert.pem;
    ssl_certificate_key key.pem;
    default_type text/html;
    location /sized { alias site/page.html; }
    location /chunked { alias site/page.html; ssi on; }
    location /until-close { alias site/page.html; ssi on; chunked_transfer_encoding off; }
    location /moved { return 301 /moved-again; }
    location /moved-again { return 307 ../sized; }
    location /circle { return 302 /circle; }
    location /upload { root site; dav_methods PUT; }
    location /count { return 200 \$connection_requests; }
    location /brief { keepalive_timeout 50ms; return 200 \$connection_requests; }
    location /drop { return 444; }
  }
}
END
  exec nginx -p "$PWD" -c nginx.conf -e stderr
}

# ask METHOD PATH [WORD...]
ask() {
  local answer
  echo "$1 $url$2 ${*:3}" >&"${CLIENT[1]}"
  read -r -t 60 answer <&"${CLIENT[0]}"
  echo "$answer" >answer
}

# check WHAT PATTERN METHOD PATH [WORD...]
check() {
  ask "${@:3}"
  expect "$1" "$2" "$(<answer)"
}

count_sockets() { find "/proc/$peer/fd" -lname 'socket:*' | wc -l; }

check_client() {
  local sockets_at_rest
  sockets_at_rest=$(count_sockets)
  check "a sized reply" "200 the page" GET /sized
  check "a chunked reply" "200 the page" GET /chunked
  check "HEAD of a sized reply" 200 HEAD /sized
  check "HEAD of a chunked reply" 200 HEAD /chunked
  check "redirects" "200 the page" GET /moved
  check "a 100 Continue before the reply" "20[14]" PUT /upload Expect:100-continue stored
  check "what was uploaded" "200 stored" GET /upload
  check "all on one connection" "200 10" GET /count
  check "a reply that a close ends" "200 the page" GET /until-close
  check "a circle of redirects" "error: *redirects*" GET /circle

  check "a connection that the server will close" "200 *" GET /brief
  until (($(count_sockets) == sockets_at_rest)); do
    ((SECONDS < 600)) || fail "nginx kept the connection"
    sleep 0.02
  done
  check "a POST after that close" "200 1" POST /count

  : >access.log
  check "a GET that is dropped" "error: *" GET /drop
  check "a new connection" "200 1" GET /count
  check "a POST that is dropped" "error: *" POST /drop
  check "a new connection" "200 1" GET /count
  expect "only the GET was repeated" 3 "$(grep -ac /drop access.log)"

  ask GET /chunked
  ask GET /until-close
  ask GET /count
  expect "the framings that nginx used" "*/chunked chunked -*/until-close - -*" "$(<access.log)"
}

for scheme in http https; do
  tls='' flags=()
  if [[ $scheme == https ]]; then
    has_tls || need cofuture::tls
    tls=ssl flags=(--ca cert.pem)
  fi
  for backend in "${COFUTURE_BACKEND:-automatic}" epoll; do
    echo "$scheme, backend: $backend"
    start_on_a_free_port run_nginx nginx.pid . # nginx writes this file once it listens.
    url=$scheme://127.0.0.1:$port
    coproc CLIENT { COFUTURE_BACKEND=$backend exec "$examples/http_client" "${flags[@]}"; }
    client=$!
    check_client
    input=${CLIENT[1]}
    exec {input}>&-
    wait "$client" || fail "http_client failed"
    kill "$peer"
    wait "$peer"
  done
done
