#pragma once

#include "estimators/core/method.h"

namespace yieldbench {

/// A hash that changes with the method's code: with its source if it is built in, and otherwise with the machine code
/// of the program or library that holds it. It is empty for a method in Python.
std::string hash_of_code(const Method& method);

}  // namespace yieldbench
