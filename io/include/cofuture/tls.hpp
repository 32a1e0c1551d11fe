// TLS 1.2 and 1.3 over any stream. Link cofuture::tls.
#pragma once

#include <cofuture/tls/client.hpp>
#include <cofuture/tls/error.hpp>
#include <cofuture/tls/identity.hpp>
#include <cofuture/tls/server.hpp>
#include <cofuture/tls/stream.hpp>
