#pragma once

#include <string>

#include "support/files.h"

namespace yieldbench {

Path datasets_folder();

/// A helper program that is installed with the libraries.
Path helper_program(const std::string& name);

/// A function of a module that is slow to load and is therefore loaded on first use. Throws RunError.
void* module_function(const std::string& module, const std::string& function);

bool has_module(const std::string& module);

}  // namespace yieldbench
