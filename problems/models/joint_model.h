#pragma once

#include "problems/model.h"

namespace yieldbench {

/// Which settings differ from sample to sample.
struct Varying {
  bool corner = false;
  bool design = false;
};

/// A problem at all its corners or designs at once, so that one `Simulator` counts them all and one pool runs them.
class JointModel final : public Model {
 public:
  JointModel(const Problem& problem, Varying varying, Device device, ModelOptions options);

  std::optional<SampleLayout> layout() const override { return layout_; }
  Matrix simulate(const SampleBatch& batch) override;
  Index keep_work_in(const Path& folder) const override;
  StoredSamples stored(Index corner) const override;
  std::string first_error() const override { return first_error_; }
  Names notes() const override { return gathered(&Model::notes); }
  Names doubts() const override { return gathered(&Model::doubts); }

  /// For samples in one table, as `SampleLayout` describes it: the problem with a variable for each column, and the
  /// samples' margins and outputs.
  const Problem& face() const { return with_all_columns_; }
  Matrix outputs(const Samples& samples) override;
  Matrix measure(const Samples& samples) { return simulate(layout_.from_one_table(samples)); }

 private:
  Names gathered(Names (Model::*remarks)() const) const;
  Vector parameter_values(Index corner, const Vector& design) const;
  /// A cheap model is compiled again for other values.
  Model& model_for(Index corner, const Vector& values);

  SampleLayout layout_;
  Device device_;
  ModelOptions options_;
  Problem with_all_columns_;
  /// One a corner, or the problem itself.
  std::vector<Problem> problems_;
  /// Each corner's first that has the same netlist and parameter names. One slow model serves all of those.
  Indices served_by_;
  struct Opened {
    std::unique_ptr<Model> model;
    Vector values;
  };
  std::map<Index, Opened> opened_;
  std::string first_error_;
};

/// A row a corner: its parameters, libraries and limits as standardised numbers, without the columns that are the same
/// in all. It has at least one column.
Matrix corner_codes(const Problem& problem);

}  // namespace yieldbench
