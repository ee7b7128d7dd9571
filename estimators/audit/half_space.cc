#include "estimators/audit/half_space.h"

#include "support/math/linear_algebra.h"
#include "support/math/simd_algebra.h"
#include "support/math/statistics.h"

namespace yieldbench::audit {
namespace {

/// In sigma. Rows further from a plane than this say little about it.
constexpr double deepest_row = 2.5, furthest_passing_row = 1.2;
/// In sigma. No plane is taken for exact.
constexpr double least_spread = 0.03;
/// Caps the cost of correcting one plane, which is cubic in its rows.
constexpr Index most_rows = 200;

Matrix distances_to(const std::vector<const HalfSpace*>& half_spaces, const Samples& points) {
  const Index dimension = half_spaces.front()->plane.direction.size();
  const Matrix x = points.leftCols(dimension).cast<double>();
  Matrix directions(dimension, std::ssize(half_spaces));
  for (Index k = 0; k < directions.cols(); ++k) directions.col(k) = half_spaces[k]->plane.direction;
  Matrix distances = -multiply(x, directions);
  for (Index k = 0; k < directions.cols(); ++k) {
    const HalfSpace& half_space = *half_spaces[k];
    if (const Matrix& conditions = half_space.conditions; conditions.size() > 0) {
      const Matrix beyond = multiply(x, conditions.rowwise().normalized().transpose()).rowwise() -
                            conditions.rowwise().norm().transpose();
      distances.col(k) = -beyond.rowwise().minCoeff().array() - half_space.first_plane.distance;
    }
    distances.col(k).array() += half_space.plane.distance;
    if (half_space.drift.size() == 0 || points.cols() == dimension) continue;
    const Matrix moves =
        points.rightCols(half_space.drift.size()).cast<double>().rowwise() - half_space.setting.transpose();
    distances.col(k) += moves * half_space.drift + moves.cwiseAbs2() * half_space.bend;
  }
  return distances;
}

/// Ridge regression of the margin, in sigma, around the first plane. Returns the leave-one-out errors.
Vector correct_by_values(HalfSpace& half_space, const Matrix& points, const Vector& margins) {
  // Prior standard deviations of the coefficients, by trial.
  constexpr double shift_prior = 0.4, part_prior = 0.25, tilt_prior = 0.2, slope_prior = 0.3, bend_prior = 0.15;
  const SoftPlane& first = half_space.first_plane;
  const Vector& normal = first.direction;
  const Vector distances = first.distance - (points * normal).array();
  const Matrix across = points - points * normal * normal.transpose();
  // A variable's part in the direction may be off by a share of itself, and any variable may have a small part.
  const Vector priors = ((part_prior * normal.array()).square() + tilt_prior * tilt_prior / normal.size()).sqrt();
  Matrix terms(points.rows(), normal.size() + 3);
  terms << across * priors.asDiagonal(), Vector::Constant(points.rows(), shift_prior), slope_prior * distances,
      bend_prior * distances.cwiseAbs2();
  // In dual form: weights = K^-1 r, with K = T T' + spread^2 I, and coefficients = T' weights.
  Matrix gram = multiply(terms, terms.transpose());
  gram.diagonal().array() += std::pow(half_space.plane.spread, 2);
  const std::optional<Matrix> factor = cholesky_factor(gram);
  if (!factor) return {};
  const Matrix inverse = inverse_from_factor(*factor);
  const Vector residuals = (margins / half_space.slope - distances).cwiseMax(-deepest_row).cwiseMin(deepest_row);
  const Vector weights = inverse * residuals, coefficients = terms.transpose() * weights;

  // The slope may at most halve or double, since the corrections are divided by it.
  constexpr double least_steepness = 0.5, most_steepness = 2.0;
  const double steepness =
      std::clamp(1 + slope_prior * coefficients[normal.size() + 1], least_steepness, most_steepness);
  Vector tilt = priors.cwiseProduct(coefficients.head(normal.size())) / steepness;
  tilt -= tilt.dot(normal) * normal;
  const double length = (normal - tilt).norm();
  half_space.plane.direction = (normal - tilt) / length;
  half_space.plane.distance = (first.distance + shift_prior * coefficients[normal.size()] / steepness) / length;
  // The leave-one-out error of row i is weights_i / (K^-1)_ii.
  return weights.cwiseQuotient(inverse.diagonal()) / steepness;
}

void correct_by_verdicts(HalfSpace& half_space, const Samples& points, const Vector& margins) {
  auto [all, fails] = half_space.probes ? *half_space.probes : Verdicts();
  append_rows(all, points);
  append_rows<Flags>(fails, margins.array() < 0);
  half_space.plane = fit_plane_to_verdicts(half_space.plane, all, fails);
  // In sigma. Verdicts place a plane less exactly than margins do.
  constexpr double least_verdict_spread = 3 * least_spread, most_verdict_spread = 1.5;
  half_space.plane.spread = std::clamp(half_space.plane.spread, least_verdict_spread, most_verdict_spread);
}

/// The latest of the rows near one half-space that are fit to correct it.
Indices informative_rows(const HalfSpace& half_space, Indices rows, const Vector& distances, const Vector& margins,
                         double typical_margin) {
  const bool has_values = half_space.slope > 0;
  // On the passing side of a steep region, the margin soon belongs to another cause.
  constexpr double own_margin_share = 0.3;
  const double reach =
      has_values ? std::min(furthest_passing_row, own_margin_share * typical_margin / half_space.slope) : deepest_row;
  std::erase_if(rows, [&](Index i) {
    const bool is_near = distances[i] > -deepest_row &&
                         (distances[i] < reach || (margins[i] < 0 && distances[i] < furthest_passing_row));
    return !is_near || (has_values && !std::isfinite(margins[i]));
  });
  if (std::ssize(rows) > most_rows) rows.erase(rows.begin(), rows.end() - most_rows);
  return rows;
}

}  // namespace

Matrix distances_to(const std::vector<HalfSpace>& half_spaces, const Samples& points) {
  std::vector<const HalfSpace*> pointers;
  pointers.reserve(half_spaces.size());
  for (const HalfSpace& half_space : half_spaces) pointers.push_back(&half_space);
  return distances_to(pointers, points);
}

Matrix gaps_to(std::vector<HalfSpace> half_spaces, const Samples& points) {
  for (HalfSpace& half_space : half_spaces) {
    // The corrections of a planar one only stand in for its unknown neighbours, which are what the search is for.
    SoftPlane& plane = half_space.plane;
    if (half_space.shape == Shape::flat) plane = half_space.first_plane;
    // Far out, the error of a direction counts several times over.
    // A curved region gets more room, but only up to a share of its distance. By trial.
    constexpr int planar_spreads = 3, curved_spreads = 4;
    constexpr double curved_room = 0.2, most_of_distance = 0.3;
    plane.distance -= half_space.shape == Shape::flat ? planar_spreads * plane.spread
                                                      : std::min(curved_room + curved_spreads * plane.spread,
                                                                 most_of_distance * std::max(plane.distance, 0.0));
  }
  return distances_to(half_spaces, points);
}

HalfSpaceUnion::HalfSpaceUnion(std::vector<HalfSpace> half_spaces, const VerdictCalibration& calibration)
    : half_spaces_(std::move(half_spaces)) {
  for (HalfSpace& half_space : half_spaces_) {
    half_space.plane.distance -= calibration.shift() * half_space.plane.spread;
    half_space.plane.spread *= calibration.scale();
  }
}

Prediction HalfSpaceUnion::predict(const Samples& points, bool /*with_spread*/) const {
  const Matrix distances = distances_to(half_spaces_, points);
  Prediction nearest{Vector::Constant(points.rows(), infinity), Vector::Ones(points.rows())};
  for (Index k = 0; k < distances.cols(); ++k) {
    const double spread = half_spaces_[k].plane.spread;
    for (Index i = 0; i < points.rows(); ++i) {
      if (distances(i, k) * nearest.spread[i] >= nearest.mean[i] * spread) continue;
      nearest.mean[i] = distances(i, k);
      nearest.spread[i] = spread;
    }
  }
  return nearest;
}

std::optional<Mixture> HalfSpaceUnion::failure_regions() const {
  Samples centres(std::ssize(half_spaces_), half_spaces_.front().plane.direction.size());
  Vector log_shares(centres.rows());
  constexpr double log_corner_share = 1.5;  // about what each further condition takes off
  for (Index k = 0; k < centres.rows(); ++k) {
    // The spread s acts as one more normal variable: P = Q(b / sqrt(1 + s^2)), likeliest at b / (1 + s^2).
    const auto& [direction, distance, spread] = half_spaces_[k].plane;
    centres.row(k) = (std::max(0.0, distance) / (1 + spread * spread) * direction).cast<float>();
    log_shares[k] = log_normal_cdf(-distance / std::hypot(1, spread)) -
                    std::max<Index>(0, half_spaces_[k].conditions.rows() - 1) * log_corner_share;
  }
  return Mixture::of_unit_gaussians(centres, log_shares);
}

void refit_half_spaces(const std::vector<HalfSpace*>& half_spaces, const Samples& points, const Vector& margins,
                       double typical_margin) {
  if (half_spaces.empty() || points.rows() == 0) return;
  const Matrix distances = distances_to(std::vector<const HalfSpace*>(half_spaces.begin(), half_spaces.end()), points);
  std::vector<Indices> near(half_spaces.size());
  for (Index i = 0, k = 0; i < points.rows(); ++i) {
    distances.row(i).minCoeff(&k);
    near[k].push_back(i);
  }
  // Like parts err alike, so each plane's variance is shrunk towards the pooled one, and that towards the first guess.
  constexpr double prior_rows = 3;
  std::vector<Vector> errors(half_spaces.size());
  double squares = 0, count = 0;
  for (Index k = 0; k < std::ssize(half_spaces); ++k) {
    HalfSpace& half_space = *half_spaces[k];
    const Indices rows = informative_rows(half_space, near[k], distances.col(k), margins, typical_margin);
    if (rows.empty() || half_space.shape == Shape::corner) continue;
    if (half_space.slope == 0) {
      correct_by_verdicts(half_space, rows_at(points, rows), rows_at(margins, rows));
      continue;
    }
    errors[k] = correct_by_values(half_space, rows_at(points, rows).cast<double>(), rows_at(margins, rows));
    squares += errors[k].squaredNorm();
    count += errors[k].size();
  }
  for (Index k = 0; k < std::ssize(half_spaces); ++k) {
    HalfSpace& half_space = *half_spaces[k];
    if (half_space.slope == 0 || half_space.shape == Shape::corner) continue;
    const double common = (squares + prior_rows * std::pow(half_space.first_plane.spread, 2)) / (count + prior_rows);
    const double own = (errors[k].squaredNorm() + 2 * prior_rows * common) / (errors[k].size() + 2 * prior_rows);
    half_space.plane.spread = std::hypot(std::sqrt(own), least_spread);
  }
}

}  // namespace yieldbench::audit
