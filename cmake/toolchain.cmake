# Refuses a platform that cannot work now, rather than by a page of compiler errors later.

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  message(FATAL_ERROR "cofuture runs on Linux only, not on ${CMAKE_SYSTEM_NAME}.")
endif()

if((CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 12) OR
   (CMAKE_CXX_COMPILER_ID STREQUAL "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 16))
  message(FATAL_ERROR "cofuture needs GCC 12 or Clang 16, or later; this is "
    "${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}. "
    "Choose another compiler with CXX=<compiler> in a new build folder.")
endif()
