#include "problems/models/joint_model.h"

#include <algorithm>

#include "problems/models/model_kind.h"
#include "problems/models/simulator_pool.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

/// Where an output has several values and two limits, the limits decide which value a simulation gives.
bool choose_the_same_values(const Corner& a, const Corner& b) {
  const bool has_two_sides = std::ranges::adjacent_find(a.limits, {}, &Limit::output) != a.limits.end();
  return !has_two_sides || std::ranges::equal(a.limits, b.limits, {}, &Limit::bound, &Limit::bound);
}

bool share_a_deck(const Corner& a, const Corner& b) {
  return a.sections == b.sections && choose_the_same_values(a, b) &&
         std::ranges::equal(a.parameters, b.parameters, {}, &Parameter::name, &Parameter::name);
}

/// Where a few values lie so far out that the others would look alike, each value's rank stands for it.
Vector without_outliers(const Vector& values) {
  const Vector known = finite_only(values), distances = (known.array() - median(known)).abs();
  Indices order = ascending_order(distances);
  std::erase_if(order, [&](Index i) { return distances[i] == 0; });
  if (known.maxCoeff() - known.minCoeff() < 30 * distances[order[(order.size() - 1) / 4]]) return values;
  return values.unaryExpr(
      [&](double value) { return std::isnan(value) ? value : static_cast<double>((known.array() < value).count()); });
}

}  // namespace

JointModel::JointModel(const Problem& problem, Varying varying, Device device, ModelOptions options)
    : layout_{problem.dimension(), varying.corner ? std::ssize(problem.corners) : 0,
              varying.design ? std::ssize(problem.design) : 0},
      device_(std::move(device)),
      options_(std::move(options)),
      with_all_columns_(problem) {
  with_all_columns_.variables.resize(layout_.columns());
  const bool is_cheap = kind_of(problem).traits.is_cheap;
  for (Index k = 0; k < std::max<Index>(1, layout_.corners); ++k) {
    problems_.push_back(problem.corners.empty() ? problem : problem.at_corner(k));
    Index first = is_cheap ? k : 0;
    while (first < k && !share_a_deck(problem.corners[first], problem.corners[k])) ++first;
    served_by_.push_back(first);
  }
  // Now, so that a netlist's fault is found before anything is spent.
  for (const Index k : served_by_) {
    if (!is_cheap && !opened_.contains(k))
      opened_[k].model = open_model(problems_[k], problems_[k].nominal_parameters(), device_, options_);
  }
}

/// Leaves out a remark that starts as another corner's does.
Names JointModel::gathered(Names (Model::*remarks)() const) const {
  Names all;
  for (const auto& [corner, opened] : opened_) {
    for (const std::string& remark : opened.model ? std::invoke(remarks, *opened.model) : Names()) {
      const auto starts_alike = [&](const std::string& known) {
        return known.substr(0, known.find(',')) == remark.substr(0, remark.find(','));
      };
      if (std::ranges::none_of(all, starts_alike)) all.push_back(remark);
    }
  }
  return all;
}

Vector JointModel::parameter_values(Index corner, const Vector& design) const {
  const Parameters parameters = problems_[corner].nominal_parameters();
  Vector values = Vector::NullaryExpr(std::ssize(parameters), [&](Index i) { return parameters[i].value; });
  values.tail(design.size()) = problems_[corner].design_values(design);
  return values;
}

Model& JointModel::model_for(Index corner, const Vector& values) {
  const Problem& problem = problems_[served_by_[corner]];
  Opened& opened = opened_[served_by_[corner]];
  if (kind_of(problem).traits.is_cheap && (!opened.model || opened.values != values)) {
    Parameters parameters = problem.nominal_parameters();
    for (Index i = 0; i < values.size(); ++i) parameters[i].value = values[i];
    opened = {open_model(problem, parameters, device_), values};
  }
  return *opened.model;
}

Matrix JointModel::simulate(const SampleBatch& batch) {
  const ModelKind& kind = kind_of(problems_[0]);
  const auto corner_of = [&](Index row) { return batch.corners.empty() ? 0 : batch.corners[row]; };
  const Matrix designs = batch.points.rightCols(layout_.design_parameters).cast<double>();
  // A group is the samples that one model serves: those of one deck or, if it is cheap, of one corner and design.
  std::map<std::pair<Index, std::vector<double>>, Indices> groups;
  for (Index row = 0; row < batch.size(); ++row) {
    const Vector compiled_in = designs.row(row).head(kind.traits.is_cheap ? designs.cols() : 0);
    groups[{served_by_[corner_of(row)], {compiled_in.begin(), compiled_in.end()}}].push_back(row);
  }
  SimulatorPool pool(kind.jobs(options_));
  std::vector<std::function<Matrix()>> results;
  for (const auto& [key, rows] : groups) {
    Matrix values;
    for (const Index row : std::span(rows).first(kind.traits.is_cheap ? 1 : rows.size()))
      append_rows<Matrix>(values, parameter_values(corner_of(row), designs.row(row)).transpose());
    SampleBatch part = batch.rows(rows);
    part.points.conservativeResize(Eigen::NoChange, layout_.variables);
    results.push_back(model_for(key.first, values.row(0)).submit(part, values, pool));
  }
  pool.finish();
  Matrix outputs(batch.size(), std::ssize(problems_[0].outputs));
  for (auto result = results.begin(); const auto& [key, rows] : groups) {
    const Matrix values = (*result++)();
    outputs(rows, Eigen::indexing::all) = values;
    if (first_error_.empty() && values.hasNaN()) first_error_ = opened_[key.first].model->first_error();
  }
  return outputs;
}

Index JointModel::keep_work_in(const Path& folder) const {
  Index kept = 0;
  for (const auto& [corner, opened] : opened_) kept += opened.model ? opened.model->keep_work_in(folder) : 0;
  return kept;
}

StoredSamples JointModel::stored(Index corner) const {
  const auto opened = opened_.find(served_by_[corner]);
  return opened != opened_.end() ? opened->second.model->stored_with(parameter_values(corner, {})) : StoredSamples();
}

Matrix JointModel::outputs(const Samples& samples) {
  const SampleBatch batch = layout_.from_one_table(samples);
  return with_all_columns_.margins_of(simulate(batch), batch.corners);
}

Matrix corner_codes(const Problem& problem) {
  const Index count = std::ssize(problem.corners);
  // A value that a corner does not set is NaN at first.
  std::map<std::string, Vector> columns;
  const auto column = [&](const std::string& name, double otherwise) -> Vector& {
    return columns.try_emplace(name, Vector::Constant(count, otherwise)).first->second;
  };
  for (Index k = 0; k < count; ++k) {
    const Corner& corner = problem.corners[k];
    for (const Parameter& parameter : corner.parameters) {
      column("a " + parameter.name, not_a_number)[k] = parameter.value;
      column("d " + parameter.name, 0)[k] = 1;
    }
    for (std::size_t j = 0; j < corner.limits.size(); ++j)
      column(fmt::format("b {}", j), 0)[k] = corner.limits[j].bound;
    for (const auto& [from, to] : corner.sections) column(fmt::format("c {} {}", from, to), 0)[k] = 1;
  }
  Matrix codes(0, count);
  for (const auto& [name, raw] : columns) {
    if (finite_only(raw).minCoeff() == finite_only(raw).maxCoeff()) continue;
    const Vector values = without_outliers(raw);
    const Vector centred = values.array().isNaN().select(0, values.array() - finite_only(values).mean());
    append_rows<Matrix>(codes, centred.transpose() * std::sqrt(count / centred.squaredNorm()));
  }
  return codes.rows() > 0 ? Matrix(codes.transpose()) : Matrix::Zero(count, 1);
}

}  // namespace yieldbench
