# Settings for building cofuture by itself. None of this is read when it is a subproject.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()
if(NOT DEFINED CMAKE_CXX_STANDARD)
  set(CMAKE_CXX_STANDARD 20)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

cofuture_read_list(warnings cmake/warnings.txt)
add_compile_options(${warnings})
if(COFUTURE_WERROR)
  add_compile_options(-Werror)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  # GCC bug 105329: a false report inside std::string's operator+ when optimising.
  add_compile_options(-Wno-restrict)
endif()

find_program(COFUTURE_CCACHE ccache)
if(COFUTURE_CCACHE AND NOT DEFINED CMAKE_CXX_COMPILER_LAUNCHER)
  # ccache stores nothing that uses a precompiled header unless it is allowed these.
  set(settings CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    # Clang's precompiled headers hold absolute paths, so each clone keeps to its own.
    add_compile_options("SHELL:-Xclang -fno-pch-timestamp")
  else()
    # With paths made relative, one clone's objects serve every other.
    list(APPEND settings "CCACHE_BASEDIR=${PROJECT_SOURCE_DIR}" CCACHE_NOHASHDIR=1)
  endif()
  set(CMAKE_CXX_COMPILER_LAUNCHER env ${settings} "${COFUTURE_CCACHE}")
endif()
