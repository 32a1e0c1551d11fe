#!/usr/bin/env bash
# http_server with credentials in the formats that the openssl command writes, against s_client.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need "$examples/http_server" openssl

refusal=$("$examples/http_server" --listen 127.0.0.1:0 --cert missing.pem 2>&1) || true
[[ $refusal != *"was not built"* ]] || need cofuture::tls

# issue NAME [OPTION...]: writes NAME.pem and NAME.key.
issue() {
  openssl req -x509 -nodes -days 1 -subj "/CN=$1" -keyout "$1.key" -out "$1.pem" "${@:2}"
}

{
  issue root -newkey ec -pkeyopt ec_paramgen_curve:P-256
  issue middle -newkey ed25519 -CA root.pem -CAkey root.key
  issue leaf -newkey rsa:2048 -CA middle.pem -CAkey middle.key -addext subjectAltName=IP:127.0.0.1
  cat root.pem middle.pem leaf.pem >reversed.pem
  openssl rsa -in leaf.key -traditional -out pkcs1.key
  openssl rsa -in leaf.key -traditional -outform DER -out der.key
  openssl crl2pkcs7 -nocrl -certfile reversed.pem -outform DER -out chain.p7b
  openssl pkcs12 -export -in leaf.pem -certfile middle.pem -inkey leaf.key -passout pass: -out id.p12
} 2>openssl.log

for pair in reversed.pem:pkcs1.key chain.p7b:der.key id.p12:id.p12; do
  start http_server --cert "${pair%:*}" --key "${pair#*:}"
  expect "$pair" "* 0 s:CN*leaf* 1 s:CN*middle*Hello*<clean>" "$(
    printf 'GET / HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n' |
      timeout 60 openssl s_client -connect "$address" -CAfile root.pem -verify_return_error \
        -ign_eof 2>&1 && echo "<clean>"
  )"
  stop TERM
done

refusal=$("$examples/http_server" --listen 127.0.0.1:0 --cert reversed.pem --key middle.key 2>&1) &&
  fail "the key of an issuer was accepted"
expect "the key of an issuer" "*'middle.key'*mismatch*" "$refusal"
