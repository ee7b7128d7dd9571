#include <benchmark/benchmark.h>

int main(int argc, char** argv) {
  benchmark::SetBenchmarkFilter("-^slow/");  // those take minutes, and run only when a filter asks for them
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  return 0;
}
