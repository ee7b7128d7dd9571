#pragma once

#include "analyses/tail_value.h"

namespace yieldbench {

/// For a terminal.
std::string describe_tails(const TailRecord& record);
/// An HTML page, with each tail on a normal quantile plot.
std::string tails_page(const TailRecord& record);

}  // namespace yieldbench
