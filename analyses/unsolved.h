#pragma once

#include "analyses/trial.h"

namespace yieldbench {

/// Splits the rate that the method has reported into samples that do not solve and samples that are out of spec. With
/// `audit` this takes further simulations, and adds the scattered failures, which it has stepped around, to the rate.
void split_by_cause(Trial& trial);

}  // namespace yieldbench
