# Our side of each workload and the load generator. scripts/bench builds and runs them.
find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "Google Benchmark is not installed (libbenchmark-dev): skipping bench/")
  return()
endif()

function(cofuture_add_bench_program name source)
  add_executable(${name} ${source})
  target_compile_features(${name} PRIVATE cxx_std_20)
  target_include_directories(${name} PRIVATE "${CMAKE_CURRENT_FUNCTION_LIST_DIR}")
  target_link_libraries(${name} PRIVATE ${ARGN} Threads::Threads)
endfunction()

add_library(bench_harness OBJECT cases/harness.cpp)
target_compile_features(bench_harness PUBLIC cxx_std_20)
target_include_directories(bench_harness PRIVATE .)
target_link_libraries(bench_harness PUBLIC benchmark::benchmark)

# A program for each area, so that tuning one workload recompiles one file.
foreach(area cancel combinator coroutine future io rescue scale sim)
  cofuture_add_bench_program(bench_${area} cases/${area}_cases.cpp bench_harness cofuture::cofuture)
endforeach()
cofuture_add_bench_program(bench_echo_server echo/server.cpp cofuture::cofuture)
cofuture_add_bench_program(bench_echo_load echo/load.cpp PkgConfig::cofuture_liburing)
cofuture_add_bench_program(bench_mixed_load echo/mixed_load.cpp PkgConfig::cofuture_liburing)
cofuture_add_bench_program(bench_counted counted/steps.cpp cofuture::cofuture)

add_subdirectory(peers EXCLUDE_FROM_ALL)
