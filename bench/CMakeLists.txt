# Our side of each workload and the load generator. scripts/bench builds and runs them.
find_package(benchmark REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(bench_liburing REQUIRED IMPORTED_TARGET liburing>=2.3)

function(cofuture_add_bench_program name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES})
  target_compile_features(${name} PRIVATE cxx_std_20)
  target_include_directories(${name} PRIVATE "${CMAKE_CURRENT_FUNCTION_LIST_DIR}")
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} Threads::Threads)
endfunction()

cofuture_add_bench_program(
  bench_cases
  SOURCES
    cases/combinator_cases.cpp
    cases/coroutine_cases.cpp
    cases/future_cases.cpp
    cases/harness.cpp
    cases/scale_cases.cpp
  LIBRARIES cofuture::cofuture benchmark::benchmark)
cofuture_add_bench_program(bench_echo_server SOURCES echo/server.cpp LIBRARIES cofuture::cofuture)
cofuture_add_bench_program(bench_echo_load SOURCES echo/load.cpp LIBRARIES PkgConfig::bench_liburing)

add_subdirectory(peers EXCLUDE_FROM_ALL)
