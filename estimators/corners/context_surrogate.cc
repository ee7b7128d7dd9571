#include "estimators/corners/context_surrogate.h"

#include "surrogates/boosted_trees.h"

namespace yieldbench {
namespace {

/// The paper's own: the threshold in step 3 of Algorithm 1, and B of Section 3.4.
constexpr Index most_columns = 500, selection_step = 10;
/// Beyond this many units, as a sentinel value is, a margin is only far away.
constexpr double reach = 15;

Indices known_rows(const Vector& margins) {
  return indices_where(margins.size(), [&](Index i) { return !std::isnan(margins[i]); });
}

}  // namespace

ContextSurrogate::ContextSurrogate(const CornerRun& corners, std::unique_ptr<InContextModel> model,
                                   const Samples& points, const Indices& corner_of, const Vector& margins)
    : corners_(corners),
      model_(std::move(model)),
      middles_(corners.corners()),
      units_(corners.corners()),
      variables_(first_indices(corners.dimension())) {
  constexpr double normal_interdecile_range = 2.563;  // 2 Phi^-1(0.9), so the unit of a normal margin is its sigma
  constexpr std::size_t fewest_rows = 10;  // a floor set by hand, since the selection holds out a fifth of them
  for (Index k = 0; k < corners.corners(); ++k) {
    Vector own =
        finite_only(rows_at(margins, indices_where(margins.size(), [&](Index i) { return corner_of[i] == k; })));
    if (own.size() == 0) own = -Vector::Ones(1) * typical_size(margins);
    middles_[k] = median(own);
    const double robust_sigma = (quantile(own, 0.9) - quantile(own, 0.1)) / normal_interdecile_range;
    units_[k] = robust_sigma > 0 ? robust_sigma : typical_size(own);
  }
  const Indices known = known_rows(margins);
  // Steps 3 to 7, Eqs. 13 and 14: with too many columns, keep the top-ranked ones that give the best validation R^2.
  if (corners.dimension() + corners.codes.cols() <= most_columns || known.size() < fewest_rows) return;
  variables_ =
      select_features(rows_at(corners.coded(points, corner_of), known), rows_at(targets(corner_of, margins), known),
                      selection_step, corners.run.options.count("patience"));
  std::erase_if(variables_, [&](Index column) { return column >= corners.dimension(); });  // the corner is always shown
  if (variables_.empty()) variables_ = {0};
}

Vector ContextSurrogate::targets(const Indices& corner_of, const Vector& margins) const {
  return (margins - middles_(corner_of)).cwiseQuotient(units_(corner_of)).cwiseMax(-reach).cwiseMin(reach);
}

void ContextSurrogate::condition(const Samples& points, const Indices& corner_of, const Vector& margins) {
  const Indices known = known_rows(margins);
  // Eq. 8: an input is the kept variables followed by the corner's code.
  const Samples rows = rows_at(corners_.coded(points(Eigen::indexing::all, variables_), corner_of), known);
  const Vector values = rows_at(targets(corner_of, margins), known);
  if (const Index fresh = rows.rows() - conditioned_rows_;
      conditioned_rows_ > 0 && fresh > 0 && corners_.run.options.flag("spread"))
    calibrate(rows.bottomRows(fresh), values.tail(fresh));
  model_->condition(rows, corners_.codes.cols(), values);
  conditioned_rows_ = rows.rows();
}

void ContextSurrogate::calibrate(const Samples& rows, const Vector& values) {
  constexpr double largest_z = 4;  // set by hand, so that one outlier cannot set the factor
  const Prediction before = model_->predict(rows);
  const double mean_squared_z =
      (values - before.mean).cwiseQuotient(before.spread).cwiseAbs().cwiseMin(largest_z).cwiseAbs2().mean();
  // Earlier batches fade by half each round, as the model improves.
  if (std::isfinite(mean_squared_z)) variance_factor_ = (variance_factor_ + mean_squared_z) / 2;
}

Samples ContextSurrogate::inputs_at(const Samples& points, Index corner) const {
  return corners_.coded(points(Eigen::indexing::all, variables_), Indices(points.rows(), corner));
}

Vector ContextSurrogate::margins_of(const Vector& targets, Index corner) const {
  return targets.cwiseMax(-reach).cwiseMin(reach).array() + middles_[corner] / units_[corner];
}

Vector ContextSurrogate::predict_mean(const Samples& points, Index corner) const {
  const ScopedTimer timer = corners_.run.device.time_prediction();
  return margins_of(model_->predict_mean(inputs_at(points, corner)), corner);
}

Prediction ContextSurrogate::predict(const Samples& points, Index corner) const {
  const ScopedTimer timer = corners_.run.device.time_prediction();
  const Prediction prediction = model_->predict(inputs_at(points, corner));
  return {margins_of(prediction.mean, corner), std::sqrt(variance_factor_) * prediction.spread};
}

}  // namespace yieldbench
