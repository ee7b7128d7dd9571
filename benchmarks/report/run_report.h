#pragma once

#include "analyses/records/record.h"

// One run, for the designer.
namespace yieldbench {

/// For a terminal.
std::string describe_run(const Record& record);
/// One HTML page with plots.
std::string run_page(const Record& record);
/// The same for a notebook.
std::string run_fragment(const Record& record);

}  // namespace yieldbench
