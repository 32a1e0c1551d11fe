/// @file
/// Timers, sockets, files, processes and signals. They are awaited on a Runtime's workers.
#pragma once

#include <cofuture/io/backend.hpp>
#include <cofuture/io/buffer.hpp>
#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/io/command.hpp>
#include <cofuture/io/copy.hpp>
#include <cofuture/io/descriptor_owner.hpp>
#include <cofuture/io/file.hpp>
#include <cofuture/io/files.hpp>
#include <cofuture/io/pipe.hpp>
#include <cofuture/io/process.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/io/resolve.hpp>
#include <cofuture/io/send_file.hpp>
#include <cofuture/io/serve.hpp>
#include <cofuture/io/serve_error_callback.hpp>
#include <cofuture/io/signal_set.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/io/socket_address.hpp>
#include <cofuture/io/socket_stream_base.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/io/udp.hpp>
#include <cofuture/io/unix.hpp>
#include <cofuture/io/watched_descriptor.hpp>
