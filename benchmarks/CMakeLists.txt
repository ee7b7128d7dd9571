# The commit is looked up at every build, and its file is rewritten only when it has changed.
set(commit_file ${CMAKE_CURRENT_BINARY_DIR}/commit.cc)
add_custom_target(yieldbench_commit BYPRODUCTS ${commit_file}
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DOUTPUT=${commit_file} -P ${PROJECT_SOURCE_DIR}/cmake/Commit.cmake)

yieldbench_layer(benchmarks
  SOURCES ${commit_file} corner_estimation.cc diagnosis.cc estimation.cc failure_log.cc regression.cc tail_value.cc timings.cc trial.cc
          layout/claims.cc layout/departures.cc layout/exhibits.cc layout/headlines.cc layout/layout.cc layout/measures.cc layout/sections.cc
          report/convergence.cc report/cost_cells.cc report/leaderboard.cc report/rank_intervals.cc
          design/dense_search.cc design/design_json.cc design/kernel_rate.cc design/optimisation.cc
          report/corner_report.cc report/design_report.cc problem_check.cc progress.cc provenance.cc record_json.cc result_folder.cc
          scoring.cc study.cc study_runner.cc report/page.cc report/plot.cc report/report.cc report/run_report.cc
          report/table.cc report/tail_report.cc report/throughput_report.cc throughput_file.cc
          compare/comparison.cc compare/rank_test.cc compare/results.cc compare/throughput.cc
          twin/boundary.cc twin/twin_fitting.cc twin/twin_network.cc twin/validation.cc
  USES yieldbench::optimizers
  PRIVATE nlohmann_json::nlohmann_json)
# Optimisers register themselves, so the linker would see no use for their library.
target_link_options(yieldbench_benchmarks PRIVATE LINKER:--no-as-needed)
set_source_files_properties(${commit_file} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
set_source_files_properties(provenance.cc PROPERTIES SKIP_PRECOMPILE_HEADERS ON COMPILE_DEFINITIONS
  "YIELDBENCH_VERSION=\"${PROJECT_VERSION}\";YIELDBENCH_COMPILER=\"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\"")

if(NOT SKBUILD)
  add_subdirectory(throughput)
endif()
