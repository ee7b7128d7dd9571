#pragma once

#include "analyses/sample.h"
#include "benchmarks/report/page.h"

namespace yieldbench {

/// For a terminal.
std::string describe_sample(const SampleRecord& record);
/// With each output's histogram, quantile plot and causes.
Page sample_page(const SampleRecord& record);

}  // namespace yieldbench
