#pragma once

#include "benchmarks/layout/measures.h"

namespace yieldbench {

/// A row for each option in which a method's stored runs differ from those of its printed form.
Table departure_table(const Findings& findings);

}  // namespace yieldbench
