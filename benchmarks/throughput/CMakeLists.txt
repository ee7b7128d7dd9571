find_package(benchmark REQUIRED)

add_executable(yieldbench-throughput monte_carlo.cc)
target_link_libraries(yieldbench-throughput PRIVATE yieldbench::benchmarks benchmark::benchmark_main)
