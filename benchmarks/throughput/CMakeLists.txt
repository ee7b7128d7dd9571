find_package(benchmark REQUIRED)

add_executable(yieldbench-throughput accuracy.cc jobs.cc kernels.cc main.cc methods.cc ngspice.cc suite.cc)
target_link_libraries(yieldbench-throughput PRIVATE yieldbench::benchmarks benchmark::benchmark ${NGSPICE_LIBRARY})
