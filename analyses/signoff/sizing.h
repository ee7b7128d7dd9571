#pragma once

#include "analyses/signoff/signoff.h"

namespace yieldbench {

/// The design with the least cost that signs off at this sigma, and its sign-off from fresh simulations. If none does,
/// the last that was tried. The cost is a formula of parameters and nominal outputs, at the corner where it is most.
SignoffRecord size_design(Problem problem, const std::string& cost_formula, const Request& request, double sigma,
                          const Resources& resources = {});

}  // namespace yieldbench
