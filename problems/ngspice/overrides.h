#pragma once

#include <functional>

#include "problems/problem.h"

// Settings that a netlist undoes or never reads.
namespace yieldbench {

/// Throws InputError, with the line, where a command or a sweep replaces an input. Their names are in lower case.
void refuse_overridden_inputs(const Netlist& netlist, const Names& inputs);

/// A warning for each corner or design parameter that changes no output at either of two rows of inputs, and for each
/// variable that changes none where the netlist's text gives a reason to doubt it.
Names find_lost_inputs(const Problem& problem, const Parameters& parameters, const Matrix& nominal, const Matrix& other,
                       const std::function<Vector(const Matrix&)>& simulate);

}  // namespace yieldbench
