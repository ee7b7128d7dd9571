#pragma once

#include "analyses/signoff/signoff.h"
#include "benchmarks/report/page.h"

namespace yieldbench {

/// For a terminal.
std::string describe_signoff(const SignoffRecord& record);
/// All that a colleague needs to review it.
Page signoff_page(const SignoffRecord& record);
/// A row for each spec at each corner.
Table signoff_table(const SignoffRecord& record);

}  // namespace yieldbench
