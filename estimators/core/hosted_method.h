#pragma once

#include "estimators/core/method.h"

namespace yieldbench {

/// Adds a method of a host such as Python, in place of any that it has defined under that name before.
/// Throws InputError for a built-in name.
void define_hosted_method(Method method);

}  // namespace yieldbench
