/// @file
/// All of cofuture but TLS.
#pragma once

#include <cofuture/io.hpp>
#include <cofuture/runtime.hpp>
#include <cofuture/task.hpp>
