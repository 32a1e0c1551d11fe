/// @file
/// Timers, sockets, files and signals. They are awaited on a Runtime's workers.
#pragma once

#include <cofuture/io/backend.hpp>
#include <cofuture/io/buffer.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/io/socket_address.hpp>
#include <cofuture/io/stream.hpp>
