#include "support/statistics.h"
#include "surrogates/process/posterior.h"
#include "surrogates/screening.h"

namespace yieldbench::process {
namespace {

constexpr Index most_features = 12;
/// A margin this many times the typical one is a sentinel or as good as one, and gives only its sign.
constexpr double sentinel_size = 1e6;

/// At most `most` of the rows: the first few, which span the space, and the latest, which lie on the boundary.
Indices working_rows(Index count, Index most) {
  return indices_where(count, [&](Index i) { return i < most / 5 || i >= count - (most - most / 5); });
}

/// One way of reading the data: by their values, or by their signs alone.
class Reading {
 public:
  explicit Reading(bool signs_only) : signs_only_(signs_only) {}

  /// Takes in new rows, whose sites start vague.
  void update(const Samples& points, const Eigen::ArrayXd& margins) {
    const Index known = data_.margins.size(), added = margins.size() - known;
    data_.points = points;
    data_.margins = margins;
    data_.is_exact = margins.abs() < (signs_only_ ? 0 : sentinel_size);
    if (known == 0 ? !data_.is_exact.any() : is_anchored_) {
      // Signs leave the scale free, and a Gaussian would take that freedom for doubt about points far from the
      // boundary. Fixing one row's value removes it.
      is_anchored_ = true;
      data_.is_exact.setConstant(false);
      data_.is_exact[0] = true;
      data_.margins[0] = margins[0] < 0 ? -1 : 1;
    }
    append_rows<Vector>(data_.site_means, (margins.tail(added) < 0).select(-1, Vector::Ones(added)));
    append_rows<Vector>(data_.site_variances, (!data_.is_exact.tail(added)).cast<double>());
  }

  void tune() {
    const Index dimension = data_.points.cols();
    const bool is_first = covariance_.log_amplitudes.size() == 0;
    choose_structure(data_.rows(kept_rows()));
    if (!data_.is_exact.all()) propagate(4);
    const Data data = data_.rows(working_rows(data_.margins.size(), std::max<Index>(160, dimension * 13 / 10)));
    const double warm = maximise_evidence(data, covariance_, warp_, is_first ? 50 : 25);
    if (is_first || is_anchored_) return;
    // A warm start alone sticks where everything has been taken for noise.
    Covariance cold = covariance_;
    Warp plain;
    start_afresh(cold);
    if (maximise_evidence(data, cold, plain, 30) > warm) std::tie(covariance_, warp_) = std::pair(cold, plain);
  }

  /// Conditions on the data, and returns the loss of predicting each row's sign from the others.
  double condition(const Device& device) {
    const double loss = propagate(5);
    const Data data = data_.rows(kept_rows());
    posterior_.emplace(data, covariance_, warp_, device);
    unit_ = data.unit(warp_);
    return loss;
  }

  const Posterior& posterior() const { return *posterior_; }
  Vector warped(const Eigen::ArrayXd& margins) const { return warp_(margins) / unit_; }

 private:
  Indices kept_rows() const {
    return working_rows(data_.margins.size(), std::max<Index>(400, 100 + data_.points.cols() * 13 / 10));
  }

  double propagate(int sweeps) {
    const Indices rows = kept_rows();
    Data data = data_.rows(rows);
    const double loss = propagate_signs(data, covariance_, warp_, sweeps);
    data_.site_means(rows) = data.site_means;
    data_.site_variances(rows) = data.site_variances;
    return loss;
  }

  static void start_afresh(Covariance& covariance) {
    covariance.log_amplitudes = Vector{{-1, -2, -4, -4, -1, -7}};
    covariance.log_lengths = Vector::Constant(covariance.projection.cols(), 1.4);
  }

  /// Picks the trend's screened terms, and the Matern part's features. A feature that stays keeps its length.
  void choose_structure(const Data& data) {
    const Index dimension = data.points.cols();
    const Vector targets = data.is_exact.select(data.targets(warp_).array(), data.margins.sign());
    const SparseFit sparse = select_columns(with_squares(data.points), targets, {.most = 60});
    Vector coefficients = Vector::Zero(2 * dimension);
    coefficients(sparse.columns) = sparse.coefficients;
    Vector importance = screen_variables(data.points, targets, most_features);
    Vector direction = coefficients.head(dimension);
    if (posterior_) direction = posterior_->coefficients().head(dimension);
    // Least squares sees little in signs, but the last fit has pooled what they say.
    if (posterior_ && is_anchored_) coefficients = posterior_->coefficients().head(2 * dimension);
    if (dimension <= most_features) importance.setOnes();

    const Indices variables = indices_where(dimension, [&](Index d) { return importance[d] > 0; });
    const bool has_direction = dimension > 1 && direction.norm() > 0;
    const Covariance before = covariance_;
    covariance_.screened_weights = coefficients.array().abs().pow(is_anchored_ ? 1.5 : 2);
    covariance_.projection = Matrix::Zero(dimension, std::ssize(variables) + (has_direction ? 1 : 0));
    for (Index k = 0; k < std::ssize(variables); ++k) covariance_.projection(variables[k], k) = 1;
    if (has_direction) covariance_.projection.rightCols(1) = direction.normalized();
    covariance_.normalise(data.points);
    start_afresh(covariance_);
    if (before.log_amplitudes.size() == 0) return;
    covariance_.log_amplitudes = before.log_amplitudes;
    const Matrix overlap = before.projection.transpose() * covariance_.projection;
    for (Index k = 0; k < overlap.cols() && overlap.rows() > 0; ++k) {
      Index same = 0;
      if (overlap.col(k).maxCoeff(&same) > 0.9) covariance_.log_lengths[k] = before.log_lengths[same];
    }
  }

  bool signs_only_;
  bool is_anchored_ = false;
  Data data_;
  Covariance covariance_;
  Warp warp_;
  double unit_ = 1;
  std::optional<Posterior> posterior_;
};

class MarginProcess final : public MarginSurrogate {
 public:
  explicit MarginProcess(Device device) : device_(std::move(device)) {}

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
    if (4 * size_ < 5 * tuned_at_) {
      (uses_signs_ ? signs_ : values_).condition(device_);
      return;
    }
    tuned_at_ = size_;
    const Index failures = (scaled < 0).count();
    const bool has_both_signs = std::min(failures, size_ - failures) >= 3;
    // Outputs that saturate, jump or only pass and fail are flat, or show in signs that the values predict badly.
    double loss = infinity;
    if (!is_flat_ || !has_both_signs) {
      values_.tune();
      loss = values_.condition(device_);
    }
    uses_signs_ = false;
    if (loss < (signs_have_won_ ? 0 : 0.1) || !has_both_signs) return;
    signs_.tune();
    uses_signs_ = signs_.condition(device_) < loss;
    signs_have_won_ = signs_have_won_ || uses_signs_;
  }

  Prediction predict(const Samples& points, bool with_spread) const override {
    Prediction prediction = (uses_signs_ ? signs_ : values_).posterior().predict(points, with_spread);
    if (!uses_signs_) prediction.spread *= std::sqrt(std::max(0.4, squared_surprise_));
    return prediction;
  }

 private:
  /// Measures the stated spread against new rows, before they are fitted.
  void calibrate(const Samples& points, const Eigen::ArrayXd& margins) {
    constexpr double memory = 15, most_surprise = 5;
    if (uses_signs_) return;
    const Prediction prediction = values_.posterior().predict(points, true);
    const Vector surprises = (values_.warped(margins) - prediction.mean).cwiseQuotient(prediction.spread);
    for (Index i = 0; i < surprises.size(); ++i) {
      if (std::abs(margins[i]) >= sentinel_size) continue;
      squared_surprise_ += (std::pow(std::min(std::abs(surprises[i]), most_surprise), 2) - squared_surprise_) / memory;
    }
  }

  Device device_;
  Reading values_{false}, signs_{true};
  bool is_flat_ = false, uses_signs_ = false, signs_have_won_ = false;
  double typical_ = 1;
  double squared_surprise_ = 2;
  Index size_ = 0, tuned_at_ = 0;
};

}  // namespace
}  // namespace yieldbench::process

bool yieldbench::is_flat(const Vector& margins) {
  const Vector finite = finite_only(margins);
  return quantile(finite, 0.75) - quantile(finite, 0.25) < 0.01 * typical_size(finite);
}

std::unique_ptr<yieldbench::MarginSurrogate> yieldbench::make_margin_process(const Device& device) {
  return std::make_unique<process::MarginProcess>(device);
}
