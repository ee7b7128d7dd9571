#pragma once

#include <string>

namespace yieldbench {

/// What made a result.
struct Provenance {
  std::string version;
  std::string commit;
  std::string compiler;
  std::string cpu;
  std::string device;
  std::string libtorch;  ///< empty unless the method trains in it
  std::string problem_hash;
  std::string simulator;  ///< empty unless the model is a netlist
  /// Where LibTorch trained: "cpu" or "cuda". It is empty unless the method trains in it.
  std::string training_device;
  /// A hash of the method's code. It is empty for a method in Python, which has the option `code`, and in release 0.1.
  std::string method_code;
};

/// The fields that describe this build and machine.
Provenance this_machine();

}  // namespace yieldbench
