# The headers as other projects get them:
#   yieldbench/*.h        the public interface, from include/
#   yieldbench/detail/    what those include
#   yieldbench/FOLDER/    a forwarding header at each path that a release has installed
set(staged_headers ${PROJECT_BINARY_DIR}/include/installed/yieldbench)
set(moved_headers ${PROJECT_BINARY_DIR}/include/moved)

# Sets `old` to the path on a line of released_headers.txt, and `text` to the header that stands in for it.
macro(forwarding_header line prefix)
  string(REPLACE " " ";" targets "${line}")
  list(POP_FRONT targets old)
  if(NOT targets)
    set(targets ${old})
  endif()
  set(text "// Generated. New code should use the public headers, such as <yieldbench/estimator.h>.\n")
  foreach(target released_names.inl ${targets})
    string(APPEND text "#include <${prefix}${target}>\n")
  endforeach()
endmacro()

set(compatibility ${PROJECT_SOURCE_DIR}/cmake/compatibility)
file(STRINGS ${compatibility}/released_headers.txt released REGEX "^[a-z]")

if(NOT CMAKE_SCRIPT_MODE_FILE)
  # For a method's file that was written for a release, and is put into this tree.
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${compatibility}/released_headers.txt)
  configure_file(${compatibility}/released_names.inl ${moved_headers}/released_names.inl COPYONLY)
  list(FILTER released INCLUDE REGEX " ")
  foreach(line ${released})
    forwarding_header("${line}" "")
    if(NOT EXISTS ${PROJECT_SOURCE_DIR}/${old})
      file(CONFIGURE OUTPUT ${moved_headers}/${old} CONTENT "${text}")
    endif()
  endforeach()
  add_custom_target(yieldbench_headers ALL COMMAND ${CMAKE_COMMAND} -DPROJECT_SOURCE_DIR=${PROJECT_SOURCE_DIR}
    -DPROJECT_BINARY_DIR=${PROJECT_BINARY_DIR} -P ${CMAKE_CURRENT_LIST_FILE})
  return()
endif()

# The rest runs as a script, in the build. Includes are made absolute, so that no header of the user's can stand in for ours.
set(layers support kernels problems surrogates estimators optimizers analyses benchmarks)
list(JOIN layers "|" any_layer)
function(stage_header source destination)
  file(READ ${source} text)
  string(REGEX REPLACE "#include \"((${any_layer})/[^\"]+)\"" "#include <yieldbench/detail/\\1>" text "${text}")
  file(WRITE ${staged_headers}/${destination} "${text}")
endfunction()

file(REMOVE_RECURSE ${staged_headers})
file(GLOB public RELATIVE ${PROJECT_SOURCE_DIR}/include/yieldbench ${PROJECT_SOURCE_DIR}/include/yieldbench/*.h)
foreach(header ${public})
  stage_header(${PROJECT_SOURCE_DIR}/include/yieldbench/${header} ${header})
endforeach()
foreach(layer ${layers})
  file(GLOB_RECURSE headers RELATIVE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/${layer}/*.h ${PROJECT_SOURCE_DIR}/${layer}/*.inl)
  list(FILTER headers EXCLUDE REGEX "/(compiled|cpu|cuda|neural|neural_worker|throughput)/")
  foreach(header ${headers})
    stage_header(${PROJECT_SOURCE_DIR}/${header} detail/${header})
  endforeach()
endforeach()
stage_header(${compatibility}/released_names.inl detail/released_names.inl)
foreach(line ${released})
  forwarding_header("${line}" yieldbench/detail/)
  file(WRITE ${staged_headers}/${old} "${text}")
endforeach()
