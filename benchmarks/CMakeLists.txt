yieldbench_sources(sources ^throughput/)
yieldbench_layer(benchmarks SOURCES ${sources} USES yieldbench::analyses PRIVATE nlohmann_json::nlohmann_json)

if(NOT SKBUILD)
  add_subdirectory(throughput)
endif()
