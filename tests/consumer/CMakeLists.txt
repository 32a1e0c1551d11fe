# A user's project. It fetches cofuture from COFUTURE_URL if that is set, and otherwise finds it.
# It names no C++ standard: linking cofuture must be enough.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES CXX)

if(COFUTURE_URL)
  include(FetchContent)
  FetchContent_Declare(cofuture GIT_REPOSITORY "${COFUTURE_URL}" GIT_TAG main)
  FetchContent_MakeAvailable(cofuture)
  get_directory_property(cofuture_VERSION
    DIRECTORY "${cofuture_SOURCE_DIR}" DEFINITION PROJECT_VERSION)
else()
  find_package(cofuture 0.1 REQUIRED COMPONENTS task)
endif()

add_executable(task_only task_only.cpp)
target_link_libraries(task_only PRIVATE cofuture::task)
file(WRITE "${PROJECT_BINARY_DIR}/package_version.txt" "${cofuture_VERSION}")

if(TARGET cofuture::cofuture)
  add_executable(consumer main.cpp)
  target_link_libraries(consumer PRIVATE cofuture::cofuture cofuture::tls cofuture::http)
endif()
