#include <numbers>

#include "optimizers/search/staged_search.h"
#include "surrogates/gaussian_process.h"

namespace yieldbench {
namespace {

/// About the mean distance between two points of a unit range.
constexpr double typical_difference = 0.3;

/// A Gaussian process on the scores, each with its own noise, and the expected improvement over the best of them.
class ImprovementModel final : public ScoreModel {
 public:
  void fit(const Scores& scores, const RandomStream& /*stream*/) override {
    constexpr int likelihood_evaluations = 40;  // a cost cap
    constexpr Index most_untuned = 3;           // so few designs cannot determine the lengths and both variances
    process_ = GaussianProcess(typical_difference);
    process_.fit(scores.designs, scores.values, scores.variances,
                 scores.values.size() > most_untuned ? likelihood_evaluations : 0);
    best_ = scores.values.maxCoeff();
  }

  Vector mean(const Matrix& designs) const override { return process_.predict(designs, false).mean; }

  Vector acquisition(const Matrix& designs) const override {
    const Prediction prediction = process_.predict(designs);
    return (prediction.mean.array() - best_).binaryExpr(prediction.spread.array(), &expected_improvement);
  }

 private:
  GaussianProcess process_{typical_difference};
  double best_ = 0;
};

void maximise_improvement(DesignRun& designs) {
  ImprovementModel model;
  search_in_stages(designs, model);
}

const RegisterMethod weibo{{
    .name = "weibo",
    .summary = "Bayesian optimisation by weighted expected improvement, on yields estimated in stages",
    .citation = "M. Wang, W. Lv, F. Yang, C. Yan, W. Cai, D. Zhou and X. Zeng, \"Efficient yield optimization for "
                "analog and SRAM circuits via Gaussian process regression and adaptive yield estimation\", IEEE TCAD "
                "37(10), 2017; after its group's later summary",
    .fidelity = Fidelity::reconstruction,
    .options = staged_search_options(),
    .departures = {"The acquisition and the sizing of Monte Carlo are the authors'. The stages' sizes, the weight, and "
                   "mean-shift sampling where failures are too rare to count are ours."},
    .is_unbiased = false,
    .default_budget = 5000,
    .run = maximise_improvement,
}};

}  // namespace

/// EI = (mean - best) Phi(z) + spread phi(z), where z = (mean - best) / spread.
double expected_improvement(double mean_less_best, double spread) {
  const double z = mean_less_best / spread;
  return mean_less_best * normal_cdf(z) + spread * std::exp(-0.5 * z * z) / std::sqrt(2 * std::numbers::pi);
}

}  // namespace yieldbench
