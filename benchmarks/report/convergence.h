#pragma once

#include "benchmarks/report/plot.h"
#include "benchmarks/study/scoring.h"

namespace yieldbench {

/// The estimate and the figure of merit against simulations. A method with up to `most_lines` runs has a line for each,
/// that of median cost first, and any other has their median and quartiles. `methods` are all the labels that need a
/// style. There must be a score.
std::pair<LinePlot, LinePlot> convergence_plots(const std::string& title, const std::vector<const Score*>& scores,
                                                const Names& methods, std::size_t most_lines);

}  // namespace yieldbench
