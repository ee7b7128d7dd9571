#pragma once

#include <optional>

#include "support/math/matrix.h"

namespace yieldbench {

/// Samples that are simulated together.
struct SampleBatch {
  /// As a draw's scale: the sample only serves to measure a slope or a distance, and is no use to a later run.
  static constexpr float probe = -1;

  /// A row a sample: its standard normals, and then each design parameter from 0 to 1 if the design varies.
  Samples points;
  /// Each sample's corner. Empty if the corner does not vary.
  Indices corners;
  /// For the store: the standard deviation of each plain wide draw, 0 for any other sample, or `probe`. It may be
  /// empty.
  Vector draw_scales;

  Index size() const { return points.rows(); }
  SampleBatch rows(const Indices& chosen) const {
    SampleBatch some{rows_at(points, chosen)};
    for (const Index i : corners.empty() ? Indices() : chosen) some.corners.push_back(corners[i]);
    if (draw_scales.size() > 0) some.draw_scales = draw_scales(chosen);
    return some;
  }
};

/// What a sample of a model consists of.
struct SampleLayout {
  Index variables = 0;
  /// Each is 0 unless it varies from sample to sample.
  Index corners = 0, design_parameters = 0;

  /// Of the form in one table, where a corner's number stands between the normals and the design.
  Index columns() const { return variables + (corners > 0 ? 1 : 0) + design_parameters; }
  SampleBatch from_one_table(const Samples& samples) const {
    if (corners == 0) return {samples};
    SampleBatch batch{samples(Eigen::indexing::all, indices_where(columns(), [&](Index d) { return d != variables; }))};
    for (const float number : samples.col(variables)) batch.corners.push_back(static_cast<Index>(number));
    return batch;
  }
};

/// Simulations that earlier runs left in the store.
struct StoredSamples {
  SampleBatch batch;
  Matrix outputs;
};

}  // namespace yieldbench
