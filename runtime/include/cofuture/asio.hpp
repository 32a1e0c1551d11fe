/// @file
/// The bridge to Asio, in both directions. It is header-only, and you bring Asio.
///
/// It takes standalone Asio if that has been included already, if ASIO_STANDALONE is defined, or if
/// there is no Boost. Otherwise it takes Boost.Asio. All of a program must make the same choice.
#pragma once

#include <cofuture/asio/async_get.hpp>
#include <cofuture/asio/awaitables.hpp>
#include <cofuture/asio/executor.hpp>
#include <cofuture/asio/stream.hpp>
#include <cofuture/asio/use_task.hpp>
