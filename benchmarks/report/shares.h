#pragma once

#include "analyses/diagnosis.h"

namespace yieldbench {

/// The first few, as in "m1 48%, m2 45%".
std::string main_shares(const std::vector<Diagnosis::Share>& shares);
/// An SVG with a bar for each of the first 15.
std::string share_plot(const std::string& title, const std::vector<Diagnosis::Share>& shares);

}  // namespace yieldbench
