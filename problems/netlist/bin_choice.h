#pragma once

#include <functional>
#include <optional>

#include "support/text/text.h"

namespace yieldbench {

/// A transistor and the bins of its model. Each part is a list of assignments, such as "l=1 w=2".
struct BinQuestion {
  Names bin_limits;
  std::string transistor_sizes, instance_sizes;
  bool model_is_in_subcircuit = false;
};

/// Gives the bin that the simulator takes, or nothing if it takes none.
using BinChooser = std::function<std::optional<std::size_t>(const BinQuestion&)>;

}  // namespace yieldbench
