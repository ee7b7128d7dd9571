#include "estimators/core/method.h"
#include "estimators/sampling/surrogate_loop.h"
#include "surrogates/low_rank.h"

namespace yieldbench {
namespace {

/// A circuit's performance varies little about its mean, and then one product of factors holds all its additive
/// effects. A margin has lost that mean, so it is given one of this many times its typical size.
constexpr double offset = 300;

/// g(x) = sum_r b_r prod_d f_rd(x_d), where each f_rd is a sum of Hermite polynomials.
class LowRankSurrogate final : public ActiveSurrogate {
 public:
  explicit LowRankSurrogate(Run& run) : run_(run), ranks_(run.simulator.limits(), 0) {}

  Predictor fit(const History& history) override {
    constexpr Index fewest_rows = 10;  // a floor set by hand; a limit with fewer gets no model
    const Vector scales = history.margin_scales();
    std::vector<Function> margins;
    for (Index k = 0; k < scales.size(); ++k) {
      const Observations seen = history.observations(k);
      if (seen.margins.size() < fewest_rows) continue;
      const Vector targets = 1 + seen.margins.array() / (offset * scales[k]);
      if (ranks_[k] == 0 || !run_.options.flag("warm_start")) ranks_[k] = choose_rank(seen.points, targets);
      // Add one term at a time, by alternating least squares. Taking the 1 off again puts the boundary at zero.
      margins.push_back({fit_low_rank(seen.points, targets, settings(ranks_[k])).back().program(-1)});
    }
    return least_of(margins, run_);
  }

  /// The candidates of least |g|.
  Samples choose(const Samples& candidates, Index count) override { return candidates.topRows(count); }

 private:
  LowRankSettings settings(std::int64_t rank) const {
    return {static_cast<int>(run_.options.count("degree")), static_cast<int>(rank),
            static_cast<int>(run_.options.count("sweeps"))};
  }

  /// The rank of least squared error in cross-validation.
  Index choose_rank(const Samples& points, const Vector& targets) const {
    constexpr Index folds = 3;  // few, since each costs a fit of the highest rank
    Vector errors = Vector::Zero(run_.options.count("rank"));
    for (Index fold = 0; fold < folds; ++fold) {
      const Indices fitted = indices_where(points.rows(), [&](Index i) { return i % folds != fold; });
      const Indices held_out = indices_where(points.rows(), [&](Index i) { return i % folds == fold; });
      const auto models = fit_low_rank(rows_at(points, fitted), rows_at(targets, fitted), settings(errors.size()));
      for (Index r = 0; r < errors.size(); ++r) {
        const Vector predicted = run_.device.evaluate({models[r].program()}, rows_at(points, held_out)).cast<double>();
        errors[r] += predicted.allFinite() ? (predicted - rows_at(targets, held_out)).squaredNorm() : infinity;
      }
    }
    return ascending_order(errors).front() + 1;
  }

  Run& run_;
  Indices ranks_;
};

void approximate_by_low_rank(Run& run) {
  LowRankSurrogate surrogate(run);
  estimate_on_surrogate(run, surrogate);
}

const RegisterEstimator lrta{{
    .name = "lrta",
    .summary = "the failure rate of a low-rank polynomial chaos, refined at its boundary",
    .citation =
        "X. Shi, H. Yan, Q. Huang, J. Zhang, L. Shi and L. He, \"Meta-model based high-dimensional yield analysis "
        "using low-rank tensor approximation\", DAC, 2019; after the usual greedy fit of canonical tensors",
    .fidelity = Fidelity::reconstruction,
    .options = combine(
        {{Option::profile()},
         surrogate_loop_options(100),
         {Option::count("degree", 2, "of each variable's polynomial"), Option::count("rank", 5, "the most terms"),
          Option::count("sweeps", 8, "the most passes of alternating least squares").in_paper(std::int64_t{50}),
          Option::flag("warm_start", true, "keep the rank that the first fit chose").in_paper(false)}}),
    .departures = {std::string(correction_departure), "There is one model for each spec limit.",
                   "The model's rate comes from importance sampling, where a plain pool would need 100/P points.",
                   "The paper's own sizes were not available, so the `paper` profile is only the more thorough one."},
    .is_unbiased = false,
    .run = approximate_by_low_rank,
}};

}  // namespace
}  // namespace yieldbench
