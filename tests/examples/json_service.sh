#!/usr/bin/env bash
# json_service with a real PostgreSQL, and http_server as its second service.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
PATH=$(printf '%s:' {"$tools",}/usr/lib/postgresql/*/bin)$PATH
need "$examples/json_service" curl initdb postgres psql setpriv

# PostgreSQL refuses to run as root, and another user may not be able to reach build/tools.
as_user=()
programs=$(dirname "$(command -v postgres)")
if ((EUID == 0)); then
  as_user=(setpriv --reuid=65534 --regid=65534 --clear-groups --pdeathsig=QUIT)
  version=$(basename "$(dirname "$programs")")
  mkdir -p usr/{lib,share}/postgresql
  cp -r "$programs/.." "usr/lib/postgresql/$version"
  cp -r "$programs/../../../../share/postgresql/$version" usr/share/postgresql/
  programs=$PWD/usr/lib/postgresql/$version/bin
  chown -R 65534 .
fi
"${as_user[@]}" "$programs/initdb" -D data -U test -A trust --no-sync --locale=C -E UTF8 >init.log 2>&1 ||
  fail "initdb"
"${as_user[@]}" "$programs/postgres" -D data -k "$PWD" -c listen_addresses= -c fsync=off \
  >postgres.log 2>&1 &
postgres=$!
await_line postgres.log 'ready to accept connections' "$postgres" || fail "PostgreSQL did not start"
database="host=$PWD user=test dbname=postgres"
sql() { timeout 60 psql -XAtq "$database" -c "$1"; }
sql 'CREATE TABLE products (id text PRIMARY KEY, name text)'

mkdir prices
echo '{"cents": 250}' >prices/tea
start http_server --files prices
prices=$server prices_url=http://$address/files
start json_service --prices "$prices_url" --database "$database"

get() { curl -qsS --max-time 600 -w ' %{http_code}' "${@:2}" "http://$address/products/$1"; }
expect "a new product" " 204" "$(get tea -X PUT -d '{"name": "Thé '"'"' vert"}')"
expect "both answers, joined" '{"id":"tea","name":"Thé ? vert","price":{"cents":250}} 200' "$(get tea)"
expect "an id that looks like SQL" "* 404" "$(get "a'%20OR%20''='")"
expect "bad JSON" "* 400" "$(get tea -X PUT -d '{')"
expect "a failed query" "* 500" "$(get 'tea?delay=soon')"

# await_sleepers COUNT
await_sleepers() {
  local deadline=$((SECONDS + 60))
  until (($(sql "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == $1)); do
    ((SECONDS < deadline)) || fail "there never were $1 queries in pg_sleep"
    sleep 0.02
  done
}

# More clients than the service has connections, so a connection that was lost would show.
for _ in {1..9}; do
  connect
  printf 'GET /products/tea?delay=3600 HTTP/1.1\r\nHost: test\r\n\r\n' >&3
  await_sleepers 1
  exec 3>&-
  await_sleepers 0
done
expect "hang-ups that ended a pg_sleep" 9 "$(grep -c 'canceling statement due to user' postgres.log)"
expect "a request after those" "*cents* 200" "$(get tea)"

stop TERM
kill "$prices"
kill -INT "$postgres"
wait "$prices" "$postgres"
