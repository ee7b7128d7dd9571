find_path(CLI11_INCLUDE_DIR CLI/CLI.hpp REQUIRED)

add_executable(yieldbench main.cc check_command.cc compare_command.cc estimate_command.cc list_command.cc
  optimum_command.cc prior_command.cc shared.cc study_commands.cc twin_command.cc)
target_include_directories(yieldbench PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_include_directories(yieldbench SYSTEM PRIVATE ${CLI11_INCLUDE_DIR})
target_link_libraries(yieldbench PRIVATE yieldbench::benchmarks nlohmann_json::nlohmann_json)
# Nothing here is hot, and CLI11 and JSON take three times as long to compile with optimisation.
target_compile_options(yieldbench PRIVATE -O0)
