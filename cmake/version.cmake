# Sets cofuture_version to the version in <cofuture/version.hpp>.

set(version_header "${CMAKE_CURRENT_SOURCE_DIR}/task/include/cofuture/version.hpp")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${version_header}")
file(STRINGS "${version_header}" definition REGEX "^#define COFUTURE_VERSION ")
if(NOT definition MATCHES "\"([0-9]+\\.[0-9]+\\.[0-9]+)\"$")
  message(FATAL_ERROR "${version_header} must define COFUTURE_VERSION as \"MAJOR.MINOR.PATCH\".")
endif()
set(cofuture_version "${CMAKE_MATCH_1}")
