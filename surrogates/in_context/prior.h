#pragma once

#include <functional>
#include <optional>

#include "surrogates/in_context/first_prior.h"
#include "surrogates/in_context/in_context_model.h"
#include "surrogates/in_context/kernel_network.h"

namespace yieldbench {

constexpr int prior_format = 2;

/// A Gaussian process whose kernel is chosen by a pretrained network. It is our own, and not TabPFN.
/// datasets/prior/README.md describes it.
class Prior final : public InContextModel {
 public:
  /// Of more rows it takes the first few and the latest.
  static constexpr Index most_context = 1000;
  /// May be lowered, since the time grows as its cube.
  Index context_limit = most_context;

  /// Untrained, so that it takes all columns as alike.
  Prior(const RandomStream& stream, const Device& device);
  /// Of either format. Throws InputError.
  Prior(const Path& file, const Device& device);
  /// The file that the project ships.
  static Path built_in();

  /// On synthetic tasks. `on_step` is given each step's number and error. Returns the number of tasks seen.
  std::int64_t train(int steps, const RandomStream& stream, const std::function<void(int, double)>& on_step);
  /// As a safetensors file, with these notes in its metadata.
  std::string serialise(std::map<std::string, std::string> notes) const;

  /// Rows that only add a few to the last ones start from their kernel.
  void condition(const Samples& rows, Index codes, const Vector& targets) override;
  Prediction predict(const Samples& queries) override { return predict(queries, true); }
  Vector predict_mean(const Samples& queries) override { return predict(queries, false).mean; }
  /// What ridge regression alone predicts.
  Vector baseline(const Samples& queries) const;
  /// For each query, the chance that its target is below the given value.
  Vector cumulative(const Samples& queries, const Vector& values) const;

 private:
  /// Takes columns and targets to a mean of 0 and a variance of 1.
  struct Units {
    Units(const Samples& rows, const Vector& targets);
    Matrix of_rows(const Samples& rows) const { return (rows.cast<double>().rowwise() - means) * scales.asDiagonal(); }
    Vector of_targets(const Vector& targets) const { return (targets.array() - centre) / spread; }

    Eigen::RowVectorXd means, scales;
    double centre = 0, spread = 1;
  };

  Prediction predict(const Samples& queries, bool with_spread) const;

  KernelNetwork network_;
  Samples rows_;
  Index codes_ = 0;
  Vector targets_;
  std::optional<Units> units_;
  ColumnKernel kernel_;
  std::optional<ColumnProcess> process_;
  /// Only for a file of format 1.
  std::optional<FirstPrior> first_format_;
};

/// How a prior does on fresh synthetic tasks with one size of context.
struct Calibration {
  Index context = 0;
  /// The share of targets inside the central 90% intervals.
  double coverage = 0;
  /// On the tasks that are not linear: the mean over tasks of the RMS error, in units of the targets' spread.
  double error = 0, ridge_error = 0;
  /// The share of those tasks on which the prior's error is less than ridge regression's.
  double wins = 0;
};

Calibration calibrate(Prior& prior, Index context, Index tasks, const RandomStream& stream);

}  // namespace yieldbench
