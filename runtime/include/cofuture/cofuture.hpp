/// @file
/// All of cofuture but TLS, HTTP, simulation and the bridge to Asio.
#pragma once

#include <cofuture/io.hpp>
#include <cofuture/runtime.hpp>
#include <cofuture/task.hpp>
