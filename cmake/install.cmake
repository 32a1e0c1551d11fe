# Installs the libraries, their headers, the CMake package and the pkg-config files.

include(CMakePackageConfigHelpers)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/cofuture")
set(pkgconfig_dir "${CMAKE_INSTALL_LIBDIR}/pkgconfig")

# Installs cofuture::<name> with a .pc file. That locates the rest from its own place, so
# `cmake --install --prefix` and a moved prefix both work.
function(cofuture_install_library name)
  cmake_parse_arguments(PARSE_ARGV 1 pc "" "NAME;REQUIRES;REQUIRES_PRIVATE;LIBS" "")
  install(TARGETS cofuture_${name} EXPORT cofuture)

  if(NOT BUILD_SHARED_LIBS)
    # With no shared library to fall back on, linking must work without --static.
    string(STRIP "${pc_REQUIRES} ${pc_REQUIRES_PRIVATE}" pc_REQUIRES)
    set(pc_REQUIRES_PRIVATE "")
  endif()
  file(RELATIVE_PATH pc_INCLUDEDIR
    "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
  configure_file(cmake/library.pc.in ${pc_NAME}.pc @ONLY)
  install(FILES "${PROJECT_BINARY_DIR}/${pc_NAME}.pc" DESTINATION "${pkgconfig_dir}")
endfunction()

set(needs_liburing OFF)
set(needs_openssl OFF)
set(needs_boost_url OFF)

cofuture_install_library(task NAME cofuture-task)
install(DIRECTORY task/include/ TYPE INCLUDE)

if(TARGET cofuture::runtime)
  install(FILES runtime/gdb/cofuture-gdb.py DESTINATION "${CMAKE_INSTALL_DATADIR}/cofuture")
endif()

if(TARGET cofuture::tls)
  cofuture_install_library(tls NAME cofuture-tls
    REQUIRES cofuture-io REQUIRES_PRIVATE "libssl >= 3 libcrypto >= 3")
  if(NOT BUILD_SHARED_LIBS)
    set(needs_openssl ON)
  endif()
else()
  set(skip_tls_headers REGEX "/cofuture/tls(\\.hpp)?$" EXCLUDE)
endif()

if(TARGET cofuture::http)
  if(cofuture_links_boost_url AND NOT BUILD_SHARED_LIBS)
    set(needs_boost_url ON)
    set(boost_libs -lboost_url)
  endif()
  set(below_http cofuture-io)
  if(TARGET cofuture::tls)
    set(below_http cofuture-tls)
  endif()
  cofuture_install_library(http NAME cofuture-http REQUIRES ${below_http} LIBS ${boost_libs})
  install(DIRECTORY http/include/ TYPE INCLUDE)
endif()

if(COFUTURE_IO)
  cofuture_install_library(io NAME cofuture-io
    REQUIRES cofuture-task REQUIRES_PRIVATE "liburing >= 2.3")
  cofuture_install_library(runtime NAME cofuture REQUIRES cofuture-io)
  install(TARGETS cofuture EXPORT cofuture)
  install(DIRECTORY io/include/ runtime/include/ TYPE INCLUDE ${skip_tls_headers})
  if(NOT BUILD_SHARED_LIBS)
    set(needs_liburing ON)
  endif()
endif()

install(EXPORT cofuture NAMESPACE cofuture:: FILE cofuture-targets.cmake
  DESTINATION "${package_dir}")
configure_file(cmake/cofuture-config.cmake.in cofuture-config.cmake @ONLY)
write_basic_package_version_file(cofuture-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES
  "${PROJECT_BINARY_DIR}/cofuture-config.cmake"
  "${PROJECT_BINARY_DIR}/cofuture-config-version.cmake"
  DESTINATION "${package_dir}")

if(PROJECT_IS_TOP_LEVEL)
  include(cmake/package.cmake)
endif()
