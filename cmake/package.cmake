# `cpack` in a build folder makes libcofuture-dev, a .deb of all that is installed.

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The cofuture maintainers" CACHE STRING "The .deb's Maintainer field")
set(CPACK_PACKAGE_VENDOR cofuture)
set(CPACK_DEBIAN_PACKAGE_NAME libcofuture-dev)
set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "Headers, libraries, and files for CMake and pkg-config.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
if(BUILD_SHARED_LIBS)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
endif()

set(depends "")
if(COFUTURE_IO)
  list(APPEND depends "liburing-dev (>= 2.3)" pkg-config)
endif()
if(TARGET cofuture::tls)
  list(APPEND depends "libssl-dev (>= 3)")
endif()
list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)

include(CPack)
