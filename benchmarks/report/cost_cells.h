#pragma once

#include "benchmarks/report/table.h"
#include "benchmarks/study/scoring.h"

namespace yieldbench {

/// A number of simulations from these runs. If any was capped it reads "> 100,000", or for a method that is given a
/// budget to spend, "1,600 (budget)".
Cell simulations_cell(const Score& score, double simulations);

/// "3% (1 to 9%)": a share of the runs, with its exact 95% interval.
Cell share_cell(double hits, double runs);

std::string with_commas(double count);

/// A speed-up, or why the runs have none.
Cell speed_up_cell(const Score& score, double speed_up);

}  // namespace yieldbench
