# A project of its own, since it compiles the library's sources with other atomics. See `run`.
cmake_minimum_required(VERSION 3.25)
project(cofuture_models CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
cmake_path(SET root NORMALIZE ${PROJECT_SOURCE_DIR}/../../)

file(STRINGS ${root}cmake/warnings.txt warnings REGEX "^-")
# Without PIE, a logged address can go straight to addr2line. Relacy's fibers jump between stacks,
# which a fortified longjmp refuses.
add_compile_options(${warnings} -Werror -gline-tables-only -gdwarf-4 -fno-pie -U_FORTIFY_SOURCE
                    -fmacro-prefix-map=${root}=)

file(GLOB checker_sources CONFIGURE_DEPENDS checker/*.cpp)
add_library(checker OBJECT ${checker_sources})
target_compile_options(checker PRIVATE -O2)

set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${root}task/sources.txt)
file(STRINGS ${root}task/sources.txt shipped REGEX "^src/")
list(REMOVE_ITEM shipped src/base/parker.cpp src/sched/thread_state.cpp
  src/memory/frame_cache.cpp src/memory/slab_heap.cpp)
list(TRANSFORM shipped PREPEND task/)
list(APPEND shipped
  io/src/loop/descriptor.cpp io/src/loop/loop_base.cpp io/src/loop/operation.cpp
  runtime/src/task_registry.cpp runtime/src/scheduler/thief.cpp runtime/src/scheduler/worker.cpp
  runtime/src/scheduler/worker_idle.cpp runtime/src/scheduler/worker_team.cpp
  runtime/src/scheduler/fork_keeper.cpp)
list(TRANSFORM shipped PREPEND ${root})

file(GLOB model_sources CONFIGURE_DEPENDS *.cpp)
add_executable(models ${model_sources} ${shipped} $<TARGET_OBJECTS:checker>)
target_include_directories(models PRIVATE ${root}task/include ${root}io/include
                           ${root}runtime/include ${root}task/src ${root}io/src ${root}runtime/src)
target_compile_definitions(models PRIVATE
  COFUTURE_ATOMIC_HEADER="${PROJECT_SOURCE_DIR}/checker/model_atomic.hpp")
target_compile_options(models PRIVATE -O1 -fsanitize=thread -fno-sanitize-thread-func-entry-exit)
target_precompile_headers(models PRIVATE <algorithm> <chrono> <coroutine> <functional> <future>
  <memory> <optional> <stop_token> <string> <system_error> <variant> <vector>)
target_link_options(models PRIVATE -no-pie
  -Wl,--wrap=close,--wrap=eventfd,--wrap=eventfd_write
  -Wl,--wrap=abort,--wrap=_ZNSt6chrono3_V212steady_clock3nowEv)
