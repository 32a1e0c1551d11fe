// HTTP: a server, a client and WebSocket. Link with cofuture::http.
#pragma once

#include <cofuture/http/client.hpp>
#include <cofuture/http/client_request.hpp>
#include <cofuture/http/error.hpp>
#include <cofuture/http/headers.hpp>
#include <cofuture/http/metrics.hpp>
#include <cofuture/http/request.hpp>
#include <cofuture/http/response.hpp>
#include <cofuture/http/router.hpp>
#include <cofuture/http/serve.hpp>
#include <cofuture/http/server_options.hpp>
#include <cofuture/http/url.hpp>
#include <cofuture/http/websocket.hpp>
