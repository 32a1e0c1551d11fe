# cofuture::http, which is built if Boost is found. Only its own sources see Boost's headers.

# Up to Boost 1.82, Boost.URL compiles from a header. From then on it is a library.
find_package(Boost 1.81 QUIET CONFIG)
set(cofuture_links_boost_url OFF)
if(Boost_FOUND AND Boost_VERSION VERSION_GREATER_EQUAL 1.83)
  set(cofuture_links_boost_url ON)
  find_package(Boost 1.83 QUIET CONFIG COMPONENTS url)
endif()

option(COFUTURE_HTTP "Build cofuture::http, which needs Boost 1.81 or later" ${Boost_FOUND})
if(NOT COFUTURE_HTTP)
  return()
endif()
if(NOT Boost_FOUND)
  message(FATAL_ERROR "cofuture::http needs Boost 1.81 or later, with Boost.URL "
    "(Debian 12: libboost1.81-dev). -DCOFUTURE_HTTP=OFF builds the rest without it.")
endif()

cofuture_add_library(http SOURCES http/sources.txt PUBLIC cofuture::io)
if(NOT PROJECT_IS_TOP_LEVEL AND NOT COFUTURE_INSTALL)
  set_target_properties(cofuture_http PROPERTIES EXCLUDE_FROM_ALL ON)  # Built only if it is linked.
endif()
target_include_directories(cofuture_http SYSTEM PRIVATE
  "$<TARGET_PROPERTY:Boost::headers,INTERFACE_INCLUDE_DIRECTORIES>")
if(cofuture_links_boost_url)
  target_link_libraries(cofuture_http PRIVATE Boost::url)
endif()
if(TARGET cofuture::tls)
  target_link_libraries(cofuture_http PUBLIC cofuture::tls)
  target_compile_definitions(cofuture_http PRIVATE COFUTURE_HTTP_TLS)
endif()
# In an object of its own, it gives way to the copy in a program that uses Boost.URL too.
set_source_files_properties(http/src/message/boost_url.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
