#pragma once

#include "estimators/core/history.h"
#include "estimators/core/options.h"
#include "surrogates/additive_trend.h"

namespace yieldbench {

/// Our addition to the methods that centre a proposal on failing samples. A sample's irrelevant coordinates multiply
/// the weights' variance by exp of their squared norm, so this finds the directions that matter, from simulations that
/// are already paid for, and drops the rest.
class Subspace {
 public:
  explicit Subspace(const History& history);

  /// Each failure, reduced to its component towards the nearest point of the boundary that it has crossed, and no
  /// shorter than that. Where a limit's margin has no usable trend, a failure keeps the variables that the margin
  /// responds to, or all of them if none stands out.
  Samples reduce(const Samples& failures, const Matrix& margins) const;

 private:
  struct LimitModel {
    AdditiveTrend trend;
    Vector kept;  ///< 1 or 0 for each variable
  };

  Vector scales_;
  std::vector<LimitModel> limits_;
};

Option subspace_option();

/// Orthonormal columns that span the rows, to within that share of each row's length.
Matrix basis_of(const Samples& rows, double least_new_share = 0.1);

/// The coordinates in which a method fits a density. In all other directions, draws are nominal.
class Frame {
 public:
  /// All coordinates, or only the span of the centres.
  Frame(const Samples& centres, bool reduced, double least_new_share = 0.1);

  Index dimension() const { return reduced_ ? basis_.cols() : full_dimension_; }
  Samples coordinates(const Samples& points) const;
  /// The standard normals, with their part in the frame replaced.
  Samples embed(const Samples& coordinates, const Samples& normals) const;

 private:
  Index full_dimension_;
  Samples basis_;
  bool reduced_;
};

}  // namespace yieldbench
