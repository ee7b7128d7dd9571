#include "estimators/sampling/subspace.h"

#include "support/math/statistics.h"
#include "surrogates/screening.h"

namespace yieldbench {
namespace {

/// A trend that explains less may point the wrong way.
constexpr double least_explained = 0.75;

}  // namespace

Subspace::Subspace(const History& history) : scales_(history.margin_scales()) {
  constexpr Index fewest_rows = 10;      // a floor set by hand; with fewer, a limit keeps every variable
  constexpr double nearly_exact = 0.99;  // a trend that explains this much leaves a second fit little to gain
  const Index dimension = history.points().cols();
  for (Index k = 0; k < scales_.size(); ++k) {
    LimitModel& model = limits_.emplace_back();
    model.kept = Vector::Ones(dimension);
    const Observations seen = history.observations(k);
    if (seen.margins.size() < fewest_rows) continue;
    // As it is, a margin is often linear; squashed, it is tame where it spans decades.
    const Vector scaled = seen.margins / scales_[k], squashed = squash_margins(seen.margins, scales_.segment(k, 1));
    model.trend = fit_additive_trend(seen.points, scaled);
    if (model.trend.explained < nearly_exact) {
      AdditiveTrend other = fit_additive_trend(seen.points, squashed);
      if (other.explained > model.trend.explained) model.trend = std::move(other);
    }
    if (model.trend.explained >= least_explained) continue;
    const Vector weights = screen_variables(seen.points, squashed, dimension);
    if (weights.maxCoeff() > 0) model.kept = (weights.array() > 0).cast<double>();
  }
}

Samples Subspace::reduce(const Samples& failures, const Matrix& margins) const {
  constexpr double zero_tolerance = 0.05;  // of the nominal margin, for a point to be on the boundary; set by hand
  Samples reduced(failures.rows(), failures.cols());
  for (Index i = 0; i < failures.rows(); ++i) {
    const Vector point = failures.row(i).cast<double>();
    Index limit = 0;
    margins.row(i).array().isNaN().select(-1e-9, margins.row(i).array() / scales_.transpose().array()).minCoeff(&limit);
    const LimitModel& model = limits_[limit];
    Vector centre = point.cwiseProduct(model.kept);
    if (model.trend.explained >= least_explained && model.trend.constant > 0) {
      const Vector nearest = model.trend.nearest_zero(point);
      const double along = point.dot(nearest) / nearest.squaredNorm();
      if (along > 0 && std::abs(model.trend.value(nearest)) < zero_tolerance * model.trend.constant)
        centre = std::max(along, 1.0) * nearest;
    }
    reduced.row(i) = centre.cast<float>();
  }
  return reduced;
}

Option subspace_option() {
  return Option::flag("subspace", false,
                      "our addition, in place of `refine`: reduce failures to the directions that matter");
}

Matrix basis_of(const Samples& rows, double least_new_share) {
  Matrix basis(rows.cols(), 0);
  for (const auto& row : rows.rowwise()) {
    const Vector point = row.cast<double>();
    const Vector outside = point - basis * (basis.transpose() * point);
    if (outside.norm() <= least_new_share * point.norm()) continue;
    basis.conservativeResize(Eigen::NoChange, basis.cols() + 1);
    basis.rightCols(1) = outside.normalized();
  }
  return basis;
}

Frame::Frame(const Samples& centres, bool reduced, double least_new_share)
    : full_dimension_(centres.cols()),
      basis_(reduced ? basis_of(centres, least_new_share).cast<float>() : Samples()),
      reduced_(basis_.cols() > 0) {}

Samples Frame::coordinates(const Samples& points) const { return reduced_ ? points * basis_ : points; }

Samples Frame::embed(const Samples& coordinates, const Samples& normals) const {
  return reduced_ ? normals + (coordinates - normals * basis_) * basis_.transpose() : coordinates;
}

}  // namespace yieldbench
