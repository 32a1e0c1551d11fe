/// @file
/// The version of cofuture. CMake and Meson read it from this file.
#pragma once

/// The three parts of the version, for use in `#if`.
#define COFUTURE_VERSION_MAJOR 0
#define COFUTURE_VERSION_MINOR 2
#define COFUTURE_VERSION_PATCH 0

/// The version as a string literal: "MAJOR.MINOR.PATCH".
#define COFUTURE_VERSION "0.2.0"
