# Most of the time spent on a test file goes to templates that every other one instantiates too. So
# files are compiled in batches: their includes first, then each file in a namespace of its own.
# A file that needs the global namespace, or includes conditionally, is compiled alone.
# -DCMAKE_UNITY_BUILD=OFF compiles every file alone.

# Sets `out` to the translation units for the test files that follow, which are in `folder`.
function(cofuture_batch_tests out folder)
  set(batch_size 8)
  if(CMAKE_DISABLE_PRECOMPILE_HEADERS)
    set(batch_size 24)  # Each batch then pays for all the headers.
  endif()
  set(units "")
  set(count 0)
  foreach(source IN LISTS ARGN)
    set(path "${CMAKE_CURRENT_SOURCE_DIR}/${folder}/${source}")
    file(STRINGS "${path}" obstacles REGEX "^(#if|#define|extern |template <>|namespace [a-z]+::)")
    if(obstacles OR (DEFINED CMAKE_UNITY_BUILD AND NOT CMAKE_UNITY_BUILD))
      list(APPEND units "${path}")
      continue()
    endif()
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${path}")
    math(EXPR batch "${count} / ${batch_size}")
    math(EXPR count "${count} + 1")
    file(STRINGS "${path}" includes REGEX "^#include")
    list(APPEND includes_${batch} ${includes})
    string(APPEND files_${batch} "namespace file_${count} {\n#include \"${folder}/${source}\"\n}\n")
  endforeach()

  if(count GREATER 0)
    foreach(number RANGE ${batch})
      list(REMOVE_DUPLICATES includes_${number})
      list(JOIN includes_${number} "\n" includes)
      set(unit "${CMAKE_CURRENT_BINARY_DIR}/batches/${folder}_${number}.cpp")
      file(CONFIGURE OUTPUT "${unit}" CONTENT "${includes}\n${files_${number}}" @ONLY)
      set_source_files_properties("${unit}" PROPERTIES COMPILE_OPTIONS
        "-iquote${CMAKE_CURRENT_SOURCE_DIR}/${folder};$<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>")
      list(APPEND units "${unit}")
    endforeach()
  endif()
  set(${out} "${units}" PARENT_SCOPE)
endfunction()
