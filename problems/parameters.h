#pragma once

#include <string>
#include <vector>

namespace yieldbench {

/// A value that is the same in every sample: a corner's or a design's.
struct Parameter {
  std::string name;
  double value = 0;
  std::string place;
};
using Parameters = std::vector<Parameter>;

}  // namespace yieldbench
