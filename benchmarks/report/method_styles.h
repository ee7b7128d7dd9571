#pragma once

#include <map>

#include "support/text/text.h"

namespace yieldbench {

/// The style of each label in one plot. Its colour follows from the label alone, so it is the same in every plot. A
/// printed form is dashed, and a label whose colour is taken has further dashes.
std::map<std::string, int> method_styles(const Names& labels);

}  // namespace yieldbench
