#!/usr/bin/env bash
# http_server with TLS, against curl and openssl s_client.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need "$examples/http_server" curl openssl socat

has_tls || need cofuture::tls
expect "a missing certificate" "error: *'missing.pem'*No such file*" \
  "$("$examples/http_server" --listen 127.0.0.1:0 --cert missing.pem 2>&1)"

make_certificate
start http_server --cert cert.pem --key key.pem

get() { curl -qsS --max-time 60 --cacert cert.pem "${@:2}" "https://$address$1"; }

# It fails if the server ends the connection without its closing message.
s_client() {
  printf 'GET / HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n' |
    timeout 60 openssl s_client -connect "$address" -CAfile cert.pem -verify_return_error \
      -alpn h2,http/1.1 -ign_eof "$@" 2>&1 && echo "<clean>"
}

head -c 1000000 /dev/urandom >body
for version in 1.2 1.3; do
  expect "keep-alive on TLS $version" "Hello*1Hello*0" \
    "$(get '/?[1-2]' --tls-max "$version" -w '%{num_connects}')"
  get /echo --tls-max "$version" --data-binary @body | cmp - body || fail "a body changed"
  expect "s_client on TLS $version" "*New, TLSv$version*ALPN protocol: http/1.1*Hello*<clean>" \
    "$(s_client "-tls${version/./_}" -sess_out session)"
  expect "a resumed session" "*Reused, TLSv$version*Hello*<clean>" \
    "$(s_client "-tls${version/./_}" -sess_in session)"
done

expect "TLS 1.1" "*alert protocol version*" "$(s_client -tls1_1 -cipher DEFAULT@SECLEVEL=0)"
printf 'GET / HTTP/1.1\r\n\r\n' | exchange >/dev/null
await_line server.log 'TLS handshake: http request' "$server" || fail "plain HTTP ended the server"
expect "after two failed handshakes" "Hello, world!" "$(get /)"
stop TERM
