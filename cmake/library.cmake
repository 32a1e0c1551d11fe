# Sets `out` to the lines of a list that Meson reads too, less blank lines and # comments.
function(cofuture_read_list out file)
  cmake_path(ABSOLUTE_PATH file)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${file}")
  file(STRINGS "${file}" lines REGEX "^[^#]" ENCODING UTF-8)
  set(${out} "${lines}" PARENT_SCOPE)
endfunction()

# Defines cofuture::<name> from a list of sources that lies beside include/ and src/.
function(cofuture_add_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" SOURCES "PUBLIC;PRIVATE")
  cmake_path(GET arg_SOURCES PARENT_PATH folder)
  cofuture_read_list(sources ${arg_SOURCES})
  list(TRANSFORM sources PREPEND "${folder}/")

  set(target cofuture_${name})
  add_library(${target} ${sources})
  add_library(cofuture::${name} ALIAS ${target})
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target}
    PUBLIC
      "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/${folder}/include>"
      "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>"
    PRIVATE ${folder}/src)
  target_link_libraries(${target} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
  set_target_properties(${target} PROPERTIES
    EXPORT_NAME ${name}
    # No two releases share an ABI, so the soname holds the whole version.
    VERSION ${PROJECT_VERSION}
    # There are no export macros, so a parent's hidden default would leave nothing to link.
    CXX_VISIBILITY_PRESET default
    DEFINE_SYMBOL ""
    # A program's run path does not apply to what its libraries load.
    INSTALL_RPATH "$ORIGIN")
  if(NOT DEFINED CMAKE_POSITION_INDEPENDENT_CODE)
    # So that the static libraries can go into a user's shared one.
    set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  endif()
  if(NOT DEFINED CMAKE_UNITY_BUILD)
    # One translation unit builds several times faster, and inlines the hot paths across files.
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
    # GCC takes an included .cpp for a header that several translation units might share.
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # Otherwise GCC inlines no exported function into position-independent code.
    target_compile_options(${target} PRIVATE -fno-semantic-interposition)
  endif()
endfunction()
