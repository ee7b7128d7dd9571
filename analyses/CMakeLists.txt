# The commit and the methods' code are looked up at every build, and a file is rewritten only when it has changed.
set(code_file ${CMAKE_CURRENT_BINARY_DIR}/built_in_method_code.cc)
set(commit_file ${CMAKE_CURRENT_BINARY_DIR}/commit.cc)
add_custom_target(yieldbench_commit BYPRODUCTS ${commit_file} ${code_file}
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DOUTPUT=${commit_file} -P ${PROJECT_SOURCE_DIR}/cmake/Commit.cmake
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DOUTPUT=${code_file} -P ${PROJECT_SOURCE_DIR}/cmake/MethodCode.cmake)

yieldbench_sources(sources)
yieldbench_layer(analyses
  SOURCES ${sources} ${commit_file} ${code_file}
  USES yieldbench::optimizers
  PRIVATE nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
# Optimisers register themselves, so the linker would see no use for their library.
target_link_options(yieldbench_analyses PRIVATE LINKER:--no-as-needed)
set_source_files_properties(${commit_file} ${code_file} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
set_source_files_properties(records/provenance.cc PROPERTIES SKIP_PRECOMPILE_HEADERS ON COMPILE_DEFINITIONS
  "YIELDBENCH_VERSION=\"${PROJECT_VERSION}\";YIELDBENCH_COMPILER=\"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\"")
