yieldbench_layer(problems
  SOURCES catalogue.cc command_backend.cc command_output.cc corners_file.cc distribution_file.cc distributions.cc expression.cc external_model.cc formula_functions.cc
          formula_parser.cc
          joint_model.cc kernel_model.cc model.cc problem.cc problem_file.cc shared_model.cc simulation_cache.cc simulator.cc twin.cc
          spec_doubts.cc testbench.cc variables_file.cc
          ngspice/bin_probe.cc ngspice/card_fields.cc ngspice/card_writer.cc ngspice/cards_in_use.cc ngspice/deck.cc ngspice/draws.cc
          ngspice/expansion.cc ngspice/expansion_check.cc ngspice/flat_names.cc ngspice/instance.cc ngspice/model_choice.cc ngspice/netlist.cc
          ngspice/netlist_reader.cc ngspice/outputs.cc ngspice/overrides.cc ngspice/random_parameters.cc ngspice/spice_expression.cc ngspice/spice_tokens.cc
          ngspice/start_up_file.cc ngspice/subcircuit.cc ngspice/value_graph.cc ngspice/worker.cc ngspice/worker_pool.cc
  USES yieldbench::kernels)

# Only this program links libngspice, so a command that simulates no netlist never loads it.
find_path(NGSPICE_INCLUDE_DIR ngspice/sharedspice.h REQUIRED)
find_library(NGSPICE_LIBRARY ngspice REQUIRED)
add_executable(yieldbench-ngspice-worker ngspice/transcript.cc ngspice/worker_main.cc)
target_include_directories(yieldbench-ngspice-worker SYSTEM PRIVATE ${NGSPICE_INCLUDE_DIR})
target_include_directories(yieldbench-ngspice-worker PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(yieldbench-ngspice-worker PRIVATE yieldbench::support ${NGSPICE_LIBRARY})
set_target_properties(yieldbench-ngspice-worker PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
add_dependencies(yieldbench_problems yieldbench-ngspice-worker)
