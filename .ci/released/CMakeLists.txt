# Builds the examples of an earlier release against today's installed library, as a user would.
# RELEASE is a folder that holds that release's examples/, whose own build file is used unchanged.

cmake_minimum_required(VERSION 3.22...3.31)
project(cofuture_released LANGUAGES CXX)

find_package(cofuture REQUIRED)
# Without these two, the examples' build file would quietly leave out the HTTP server or its TLS.
find_package(Boost 1.81 REQUIRED CONFIG)
if(NOT TARGET cofuture::tls)
  message(FATAL_ERROR "The installed library lacks cofuture::tls.")
endif()

include(../../cmake/library.cmake) # For cofuture_read_list.
add_subdirectory("${RELEASE}/examples" examples)
