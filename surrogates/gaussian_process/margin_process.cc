#include "support/math/statistics.h"
#include "surrogates/gaussian_process/latent_process.h"

namespace yieldbench::gp {
namespace {

class MarginProcess final : public MarginSurrogate {
 public:
  MarginProcess(Device device, Index settings)
      : device_(std::move(device)), values_(false, settings), signs_(true, settings) {}

  void fit(const Samples& points, const Vector& margins) override {
    if (margins.size() == size_) return;
    if (size_ == 0) {
      typical_ = typical_size(margins);
      is_flat_ = is_flat(margins);
    }
    const Eigen::ArrayXd scaled = margins / typical_;
    if (size_ > 0) calibrate(points.bottomRows(margins.size() - size_), scaled.tail(margins.size() - size_));
    size_ = margins.size();
    values_.update(points, scaled);
    signs_.update(points, scaled);
    // Tuning is costly, so it waits until the data have grown by a quarter.
    if (4 * size_ < 5 * tuned_at_) {
      (uses_signs_ ? signs_ : values_).condition(device_);
      return;
    }
    tuned_at_ = size_;
    const Index failures = (scaled < 0).count();
    constexpr Index fewest_of_each = 3;  // for a classifier to be worth fitting
    const bool has_both_signs = std::min(failures, size_ - failures) >= fewest_of_each;
    // Outputs that saturate, jump or only pass and fail are flat, or show in signs that the values predict badly.
    double loss = infinity;
    if (!is_flat_ || !has_both_signs) {
      values_.tune();
      loss = values_.condition(device_);
    }
    uses_signs_ = false;
    constexpr double good_loss = 0.1;  // a mean leave-one-out log loss that leaves a classifier little to gain
    if (loss < (signs_have_won_ ? 0 : good_loss) || !has_both_signs) return;
    signs_.tune();
    uses_signs_ = signs_.condition(device_) < loss;
    signs_have_won_ = signs_have_won_ || uses_signs_;
  }

  Prediction predict(const Samples& points, bool with_spread) const override {
    Prediction prediction = (uses_signs_ ? signs_ : values_).predict(points, with_spread);
    prediction.spread *= spread_scale();
    return prediction;
  }

  PlanPart prediction_steps(bool with_spread) const override {
    const PosteriorSteps* const steps = (uses_signs_ ? signs_ : values_).steps();
    if (steps == nullptr) return {};
    return [steps, with_spread, scale = spread_scale()](PlanBuilder& plan, PlanBuilder::Rows points) {
      return steps->add_to(plan, points, with_spread, scale);
    };
  }

  Indices active_columns() const override { return (uses_signs_ ? signs_ : values_).columns(); }

 private:
  double spread_scale() const {
    constexpr double least_variance_scale = 0.4;  // a few lucky rows must not make the process sure of itself
    return uses_signs_ ? 1 : std::sqrt(std::max(least_variance_scale, mean_squared_z_));
  }

  /// Measures the stated spread against new rows, before they are fitted.
  void calibrate(const Samples& points, const Eigen::ArrayXd& margins) {
    // An exponential moving average of z^2 over about `memory` rows, with z = (warped margin - mean) / spread, clipped
    // so that one outlier cannot swamp it. `near_boundary` is a share of the typical margin. All three are by trial.
    constexpr double memory = 15, most_z = 5, near_boundary = 0.35;
    if (uses_signs_) return;
    const Prediction prediction = values_.predict(points, true);
    const Vector z_scores = (values_.warped(margins) - prediction.mean).cwiseQuotient(prediction.spread);
    for (Index i = 0; i < z_scores.size(); ++i) {
      if (std::abs(margins[i]) >= sentinel_size) continue;
      // Among several limits most rows are far from this one's boundary, and are easy to predict.
      const double nearness = 1 / (1 + std::pow(margins[i] / near_boundary, 4));
      mean_squared_z_ += nearness * (std::pow(std::min(std::abs(z_scores[i]), most_z), 2) - mean_squared_z_) / memory;
    }
  }

  Device device_;
  LatentProcess values_, signs_;
  bool is_flat_ = false, uses_signs_ = false, signs_have_won_ = false;
  double typical_ = 1;
  /// It starts above 1, since the spread has yet to be checked.
  double mean_squared_z_ = 2;
  Index size_ = 0, tuned_at_ = 0;
};

}  // namespace
}  // namespace yieldbench::gp

bool yieldbench::is_flat(const Vector& margins) {
  constexpr double flat_within = 0.01;  // the interquartile range, over the typical size
  const Vector finite = finite_only(margins);
  return quantile(finite, 0.75) - quantile(finite, 0.25) < flat_within * typical_size(finite);
}

double yieldbench::nominal_margin(const Vector& margins) {
  constexpr Index start_rows = 24;  // the smallest start design; later rows crowd on the boundary
  const Vector first = finite_only(margins.head(std::min<Index>(start_rows, margins.size())));
  if (first.size() > 0 && first[0] > 0) return std::max(first[0], median(first));
  return typical_size(first);
}

std::unique_ptr<yieldbench::MarginSurrogate> yieldbench::make_margin_process(const Device& device) {
  return make_joint_process(device, 0);
}

std::unique_ptr<yieldbench::MarginSurrogate> yieldbench::make_joint_process(const Device& device, Index settings) {
  return std::make_unique<gp::MarginProcess>(device, settings);
}
