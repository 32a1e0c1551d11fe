find_package(Catch2 REQUIRED)
include(../cmake/test_batches.cmake)

# A header and not a -D flag, which would tie every cached object to this clone's path.
set(test_source_dir "${CMAKE_CURRENT_SOURCE_DIR}")
configure_file(support/source_dir.hpp.in source_dir.hpp @ONLY)

cofuture_read_list(sources support/sources.txt)
list(TRANSFORM sources PREPEND support/)
add_library(cofuture_test_support STATIC ${sources})
target_link_libraries(cofuture_test_support PUBLIC cofuture::task Catch2::Catch2)
# The project's root lets a test reach a private header, as "io/src/<folder>/<name>.hpp". Such a
# header names others from its library's src/.
target_include_directories(cofuture_test_support
  PUBLIC . "${CMAKE_CURRENT_BINARY_DIR}" "${PROJECT_SOURCE_DIR}"
    "${PROJECT_SOURCE_DIR}/task/src" "${PROJECT_SOURCE_DIR}/io/src"
    "${PROJECT_SOURCE_DIR}/runtime/src")
# The library's assertions are on in the tests, whatever the build type.
target_compile_options(cofuture_test_support PUBLIC -UNDEBUG)
# With a sanitizer, optimising the tests' own code takes far longer than it saves.
add_library(quick_build INTERFACE)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=")
  target_compile_options(cofuture_test_support PUBLIC -O0)
  # These run the suite again under other limits of the kernel, which shows a sanitizer nothing new.
  set(io_filter "~the whole suite passes*" "~[.]")
elseif(CMAKE_CXX_FLAGS MATCHES "-O2" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  target_compile_options(quick_build INTERFACE -Og)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 22)
  # Catch2's macros use __COUNTER__.
  target_compile_options(cofuture_test_support PUBLIC -Wno-c2y-extensions)
endif()

# By name and not by path, so that it is the same header in every clone.
target_precompile_headers(cofuture_test_support PRIVATE <support/pch/pch.hpp>)
# Catch2's own code is by far the slowest to compile, and its speed does not matter.
set_source_files_properties(support/main.cpp PROPERTIES
  SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS "-O0;-g0")

# Registers a command. PER_BACKEND runs it on the automatic choice, and again on epoll.
function(cofuture_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg PER_BACKEND LABEL "COMMAND;ENVIRONMENT")
  add_test(NAME ${name} COMMAND ${arg_COMMAND})
  set_tests_properties(${name} PROPERTIES
    LABELS ${arg_LABEL} ENVIRONMENT_MODIFICATION COFUTURE_BACKEND=unset:)
  set(names ${name})
  if(arg_PER_BACKEND)
    add_test(NAME ${name}.epoll COMMAND ${arg_COMMAND})
    set_tests_properties(${name}.epoll PROPERTIES
      LABELS "${arg_LABEL};epoll" ENVIRONMENT_MODIFICATION COFUTURE_BACKEND=set:epoll)
    list(APPEND names ${name}.epoll)
  endif()
  set_tests_properties(${names} PROPERTIES TIMEOUT 900 ENVIRONMENT "${arg_ENVIRONMENT}")
endfunction()

function(cofuture_link_test target)
  target_link_libraries(${target} PRIVATE ${ARGN})
  target_precompile_headers(${target} REUSE_FROM cofuture_test_support)
  set_target_properties(${target} PROPERTIES UNITY_BUILD OFF)
endfunction()

# Builds tests/<suite> as <suite>_tests. On request, each <folder>/<name>_test.cpp also builds
# alone, as <suite>_<folder>_<name>_test; the suite's other sources go into all of these.
# QUICK_BUILD barely optimises the tests' code: for a suite whose subject is not our templates.
function(cofuture_add_suite suite)
  cmake_parse_arguments(PARSE_ARGV 1 arg QUICK_BUILD "" "LINK;ARGUMENTS")
  cofuture_read_list(tests ${suite}/sources.txt)
  set(helpers ${tests})
  list(FILTER tests INCLUDE REGEX "_test\\.cpp$")
  list(FILTER helpers EXCLUDE REGEX "_test\\.cpp$")

  set(libraries cofuture_test_support ${arg_LINK})
  if(arg_QUICK_BUILD)
    list(APPEND libraries quick_build)
  endif()
  if(helpers)
    list(TRANSFORM helpers PREPEND ${suite}/)
    add_library(${suite}_helpers OBJECT ${helpers})
    cofuture_link_test(${suite}_helpers ${libraries})
    list(APPEND libraries ${suite}_helpers)
  endif()

  foreach(source IN LISTS tests)
    string(REGEX REPLACE "\\.cpp$" "" name "${suite}_${source}")
    string(REPLACE "/" "_" name "${name}")
    add_executable(${name} EXCLUDE_FROM_ALL ${suite}/${source})
    cofuture_link_test(${name} ${libraries})
  endforeach()

  cofuture_batch_tests(units ${suite} ${tests})
  add_executable(${suite}_tests ${units})
  cofuture_link_test(${suite}_tests ${libraries})
  cofuture_add_test(${suite} ${arg_UNPARSED_ARGUMENTS} LABEL ${suite}
    COMMAND ${suite}_tests ${arg_ARGUMENTS})
endfunction()

# Registers each tests/<folder>/*.sh. A script that exits with 77 counts as skipped.
function(cofuture_add_scripts folder)
  file(GLOB scripts CONFIGURE_DEPENDS ${folder}/*.sh)
  if(NOT scripts)
    message(FATAL_ERROR "tests/${folder} has no test script.")
  endif()
  foreach(script IN LISTS scripts)
    cmake_path(GET script STEM name)
    cofuture_add_test(${folder}.${name} LABEL ${folder} COMMAND bash "${script}" ENVIRONMENT
      "COFUTURE_EXAMPLES_DIR=${PROJECT_BINARY_DIR}/examples"
      "COFUTURE_CXX=${CMAKE_CXX_COMPILER}"
      "COFUTURE_SOURCE_DIR=${PROJECT_SOURCE_DIR}")
    set_tests_properties(${folder}.${name} PROPERTIES SKIP_RETURN_CODE 77)
  endforeach()
endfunction()

cofuture_add_suite(task LINK cofuture::task)
if(COFUTURE_IO)
  add_executable(probe_io_uring support/probe_io_uring.cpp)
  target_link_libraries(probe_io_uring PRIVATE cofuture::cofuture)
  cofuture_add_test(probe_io_uring LABEL io COMMAND probe_io_uring)
  set_tests_properties(probe_io_uring PROPERTIES SKIP_RETURN_CODE 77)

  cofuture_add_suite(io PER_BACKEND QUICK_BUILD LINK cofuture::cofuture ARGUMENTS ${io_filter})
  cofuture_add_suite(runtime PER_BACKEND LINK cofuture::cofuture)
  cofuture_add_suite(stress PER_BACKEND LINK cofuture::cofuture)
  if(TARGET cofuture::tls)
    cofuture_add_suite(tls PER_BACKEND QUICK_BUILD
      LINK cofuture::cofuture cofuture::tls OpenSSL::SSL)
  endif()
  if(TARGET cofuture::tls AND TARGET cofuture::http)
    cofuture_add_suite(http PER_BACKEND QUICK_BUILD
      LINK cofuture::cofuture cofuture::http OpenSSL::SSL)
    if(NOT CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")  # A world has one thread.
      cofuture_add_suite(sim QUICK_BUILD LINK cofuture::cofuture cofuture::http OpenSSL::SSL)
    endif()
  endif()
  find_package(Boost 1.81 QUIET CONFIG)
  if(Boost_FOUND)
    add_library(asio_for_tests INTERFACE)
    target_link_libraries(asio_for_tests INTERFACE Boost::headers)
    if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")
      # Asio's own counts are ordered by fences, which ThreadSanitizer cannot see. Boost's are not.
      target_compile_definitions(asio_for_tests INTERFACE BOOST_ASIO_DISABLE_STD_ATOMIC)
    endif()
    cofuture_add_suite(asio PER_BACKEND QUICK_BUILD LINK cofuture::cofuture asio_for_tests)
  endif()
  cofuture_add_scripts(compile)
  if(COFUTURE_BUILD_EXAMPLES)
    cofuture_add_scripts(examples)
  endif()
endif()
