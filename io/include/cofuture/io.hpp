/// @file
/// Timers, sockets, files and signals. They are awaited on a Runtime's workers.
#pragma once

#include <cofuture/io/backend.hpp>
#include <cofuture/io/buffer.hpp>
#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/io/copy.hpp>
#include <cofuture/io/file.hpp>
#include <cofuture/io/pipe.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/io/resolve.hpp>
#include <cofuture/io/serve.hpp>
#include <cofuture/io/signal_set.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/io/socket_address.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/io/udp.hpp>
#include <cofuture/io/unix.hpp>
