find_package(benchmark REQUIRED)

add_executable(yieldbench-throughput main.cc monte_carlo.cc ngspice.cc)
target_link_libraries(yieldbench-throughput PRIVATE yieldbench::benchmarks benchmark::benchmark ${NGSPICE_LIBRARY})
