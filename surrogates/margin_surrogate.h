#pragma once

#include <memory>
#include <optional>

#include "kernels/device.h"

namespace yieldbench {

/// The predictive distribution of a quantity that has the margin's sign.
struct Prediction {
  Vector mean;
  Vector spread;  ///< a standard deviation; empty if it was not asked for
};

/// A probabilistic model of one margin.
class MarginSurrogate {
 public:
  virtual ~MarginSurrogate() = default;
  /// Each call brings all the data, with the earlier rows first. An infinite margin gives only its sign.
  virtual void fit(const Samples& points, const Vector& margins) = 0;
  virtual Prediction predict(const Samples& points, bool with_spread) const = 0;
  /// Unit Gaussians on its failure regions, with their probabilities as shares, if it knows them without a search.
  virtual std::optional<Mixture> failure_regions() const { return std::nullopt; }
  /// `predict` as steps that give the mean and, if asked, the spread. Empty if the surrogate has no such form. It is
  /// valid until the next fit.
  virtual PlanPart prediction_steps(bool /*with_spread*/) const { return {}; }
  /// The columns that its predictions depend on. Empty if any might.
  virtual Indices active_columns() const { return {}; }
};

/// Whether most margins are the same to 1%, as those of an output on a rail are. They then show no way to failure.
bool is_flat(const Vector& margins);

/// The first margin, which is the nominal point's, or the typical size of the first few if that is more or it fails.
double nominal_margin(const Vector& margins);

/// A Gaussian process of the warped margin or, where that predicts signs better, of its sign alone.
std::unique_ptr<MarginSurrogate> make_margin_process(const Device& device);
/// The same over variables and setting, a corner or a design, which is the last `settings` columns of each point.
std::unique_ptr<MarginSurrogate> make_joint_process(const Device& device, Index settings);

/// A few terms chosen from many: variables, their products, sizes and exponentials, and sums of those over all
/// variables.
std::unique_ptr<MarginSurrogate> make_sparse_expansion();
/// A sum of exponentials, each of a few variables, as a leakage current or a delay near the threshold is.
std::unique_ptr<MarginSurrogate> make_exponential_sum();
/// A slope for every variable, plus a cubic along each of a few learnt directions.
std::unique_ptr<MarginSurrogate> make_projection_pursuit();

}  // namespace yieldbench
