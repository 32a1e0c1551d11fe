cmake_minimum_required(VERSION 3.22...3.31)
include(cmake/version.cmake)
project(cofuture
  VERSION ${cofuture_version}
  DESCRIPTION "A C++20 async runtime for Linux: one future for coroutines and threads"
  LANGUAGES CXX)

option(COFUTURE_IO "Build io/ and runtime/, which need liburing" ON)
option(COFUTURE_BUILD_TESTS "Build the tests, which need Catch2" ${PROJECT_IS_TOP_LEVEL})
option(COFUTURE_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(COFUTURE_BUILD_BENCHMARKS "Build the benchmarks, which need Google Benchmark"
  ${PROJECT_IS_TOP_LEVEL})
option(COFUTURE_INSTALL "Install the libraries and their package files" ${PROJECT_IS_TOP_LEVEL})
option(COFUTURE_WERROR "Make warnings errors when this is the top-level project" OFF)

include(GNUInstallDirs)
include(cmake/toolchain.cmake)
include(cmake/library.cmake)
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/development.cmake)
endif()

find_package(Threads REQUIRED)
cofuture_add_library(task SOURCES task/sources.txt PUBLIC Threads::Threads)

if(COFUTURE_IO)
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(cofuture_liburing IMPORTED_TARGET liburing>=2.3)
  if(NOT cofuture_liburing_FOUND)
    message(FATAL_ERROR "cofuture needs liburing 2.3 or later (Debian: liburing-dev). "
      "-DCOFUTURE_IO=OFF builds cofuture::task alone, without it.")
  endif()
  cofuture_add_library(io SOURCES io/sources.txt
    PUBLIC cofuture::task PRIVATE PkgConfig::cofuture_liburing)
  cofuture_add_library(runtime SOURCES runtime/sources.txt PUBLIC cofuture::io)

  add_library(cofuture INTERFACE)
  add_library(cofuture::cofuture ALIAS cofuture)
  target_link_libraries(cofuture INTERFACE cofuture::runtime)
endif()

if(COFUTURE_IO)
  find_package(OpenSSL 3 QUIET)
  option(COFUTURE_TLS "Build cofuture::tls, which needs OpenSSL 3" ${OPENSSL_FOUND})
  if(COFUTURE_TLS)
    find_package(OpenSSL 3 REQUIRED)
    cofuture_add_library(tls SOURCES io/tls_sources.txt PUBLIC cofuture::io PRIVATE OpenSSL::SSL)
  endif()
  include(cmake/http.cmake)
endif()

if(COFUTURE_IO AND COFUTURE_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(COFUTURE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(COFUTURE_IO AND COFUTURE_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
if(COFUTURE_INSTALL)
  include(cmake/install.cmake)
endif()
