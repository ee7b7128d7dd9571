#pragma once

#include "surrogates/gaussian_process/posterior.h"

namespace yieldbench::gp {

/// A margin this many times the typical one is a sentinel or as good as one, and gives only its sign.
constexpr double sentinel_size = 1e6;

/// A Gaussian process under one likelihood: regression on the margins, or classification by their signs alone.
class LatentProcess {
 public:
  LatentProcess(bool signs_only, Index settings) : signs_only_(signs_only), settings_(settings) {
    covariance_.coupling.settings = settings;
  }

  /// Takes in new rows, whose sites start vague.
  void update(const Samples& points, const Eigen::ArrayXd& margins);

  void tune();

  /// Conditions on the data, and returns the loss of predicting each row's sign from the others.
  double condition(const Device& device);

  Prediction predict(const Samples& points, bool with_spread) const;
  const PosteriorSteps* steps() const { return screens_variables() ? nullptr : posterior_->steps(); }
  const Indices& columns() const { return columns_; }

  Vector warped(const Eigen::ArrayXd& margins) const { return warp_(margins) / unit_; }

 private:
  bool screens_variables() const;
  Vector targets_or_signs(const Data& data) const {
    return data.is_exact.select(data.targets(warp_).array(), data.margins.sign());
  }

  void take_in_variables();

  Indices kept_rows() const;

  double propagate(int sweeps);

  static void start_afresh(Covariance& covariance);

  /// Picks the trend's screened terms, and the Matern part's features. A feature that stays keeps its length.
  void choose_structure(const Data& data);

  bool signs_only_;
  Index settings_;
  bool is_anchored_ = false;
  Samples points_;
  /// Those of `points_` that the process is given, in its order.
  Indices columns_;
  Data data_;
  Covariance covariance_;
  Warp warp_;
  double unit_ = 1;
  std::optional<Posterior> posterior_;
};

}  // namespace yieldbench::gp
