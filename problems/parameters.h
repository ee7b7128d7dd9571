#pragma once

#include <map>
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

struct DesignRange {
  Parameter nominal;
  double min = 0;
  double max = 0;
};

/// The section that takes each `.lib` section's place. The one for "" takes the place of any, where the file has it.
using Sections = std::map<std::string, std::string>;

}  // namespace yieldbench
