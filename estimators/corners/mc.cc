#include "estimators/corners/counting.h"

namespace yieldbench {
namespace {

Estimate with_yield(Estimate counted, double yield) {
  counted.p_fail = std::clamp(1 - yield, 0.0, 1.0);
  counted.ci95 = {std::min(counted.ci95.low, counted.p_fail), std::max(counted.ci95.high, counted.p_fail)};
  return counted;
}

/// Of the samples between two checks of the stopping rule, so a run overshoots by at most 5%.
constexpr double plain_growth = 0.05;

const RegisterMethod mc{{
    .name = "mc",
    .summary = "plain Monte Carlo, with the budget split evenly",
    .citation = "C. J. Clopper and E. S. Pearson, \"The use of confidence or fiducial limits illustrated in the case "
                "of the binomial\", Biometrika 26(4), 1934",
    .fidelity = Fidelity::textbook,
    .default_budget = 1'000'000,
    .run = [](CornerRun& corners) { count_at_corners(corners, plain_growth, {}); },
}};

}  // namespace

void count_at_corners(CornerRun& corners, double growth, const YieldInference& infer) {
  // A cap on a batch's memory, in numbers. A row holds its variables and an allowance for its code and margins.
  constexpr int most_numbers = 1 << 21, extra_columns = 8;
  Run& run = corners.run;
  const Index count = corners.corners();
  const Index most_at_once = std::max<Index>(1, most_numbers / (count * (corners.dimension() + extra_columns)));
  Vector failures = Vector::Zero(count), failed_simulations = failures;
  for (std::int64_t each = 0, goal = fewest_samples;; goal += static_cast<std::int64_t>(growth * goal)) {
    if (run.simulator.remaining() < count) throw BudgetExhausted();
    // Draw from p until each corner has N samples, and count its failures.
    while (each < goal && run.simulator.remaining() >= count) {
      const Index more = std::min({goal - each, most_at_once, run.simulator.remaining() / count});
      const Margins margins = corners.simulate(
          run.device.normals(run.random.substream("plain"), {each * count, more * count}, corners.dimension()),
          corners_in_turn(more * count, count));
      failures += margins.fails.cast<double>().reshaped(count, more).rowwise().sum().matrix();
      failed_simulations += (margins.fails && rows_with_nan(margins.values))
                                .cast<double>()
                                .reshaped(count, more)
                                .rowwise()
                                .sum()
                                .matrix();
      each += more;
    }
    const auto samples = static_cast<double>(each);
    // The yields are M_k / N for M_k passes, or what the inference makes of those counts.
    const Vector yields = infer ? infer(samples - failures.array(), samples) : Vector();
    std::vector<Estimate> estimates;
    for (Index k = 0; k < count; ++k) {
      Estimate counted = Estimate::from_counts(static_cast<std::int64_t>(failures[k]), each);
      counted.failed_simulation_share = failed_simulations[k] / std::max(1.0, failures[k]);
      estimates.push_back(infer ? with_yield(counted, yields[k]) : counted);
    }
    if (corners.report(estimates)) return;
  }
}

}  // namespace yieldbench
