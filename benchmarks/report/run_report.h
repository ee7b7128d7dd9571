#pragma once

#include "benchmarks/record.h"

// One run, for the designer.
namespace yieldbench {

/// For a terminal.
std::string describe_run(const Record& record);
/// One HTML page with plots.
std::string run_page(const Record& record);

}  // namespace yieldbench
