#!/usr/bin/env bash
# chat_server against Python's websockets.

# shellcheck source=tests/examples/lib/common.sh
source "$(dirname "$0")/lib/common.sh"
need "$examples/chat_server" curl
need_websockets

start chat_server --grace-ms 600000
expect "the page" "<!doctype html>*" "$(curl -qsS --max-time 60 "http://$address/")"
python chat_members.py "$address" "$server" || fail "the chat"
expect_clean_exit
