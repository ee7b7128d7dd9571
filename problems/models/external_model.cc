#include "problems/models/external_model.h"

#include <set>

#include "problems/models/model_kind.h"
#include "problems/models/simulation_store.h"
#include "problems/models/spec_warnings.h"

namespace yieldbench {
namespace {

class ExternalModel final : public Model {
 public:
  ExternalModel(const Problem& problem, Parameters parameters, std::unique_ptr<SimulatorBackend> backend,
                ModelOptions options)
      : problem_(problem),
        parameters_(std::move(parameters)),
        backend_(std::move(backend)),
        options_(std::move(options)),
        jobs_(kind_of(problem).jobs(options_)),
        spec_warnings_(problem) {
    if (!options_.cache.empty()) store_.emplace(problem, parameters_, *backend_, options_);
  }

  Matrix outputs(const Samples& normals) override { return simulate({normals}); }
  Matrix outputs_with(const Samples& normals, const Matrix& parameter_values) override {
    return simulate_with({normals}, parameter_values);
  }
  Matrix simulate(const SampleBatch& batch) override { return simulate_with(batch, Matrix(batch.size(), 0)); }

  std::function<Matrix()> submit(const SampleBatch& batch, const Matrix& parameter_values,
                                 SimulatorPool& pool) override {
    const auto work = std::make_shared<Work>(Work{batch, input_values(problem_, parameters_, batch.points),
                                                  Matrix(batch.size(), problem_.outputs.size()), Names(batch.size())});
    work->inputs.rightCols(parameter_values.cols()) = parameter_values;
    Indices unknown;
    for (Index row = 0; row < batch.size(); ++row) {
      const std::optional<Answer> kept = store_ ? store_->find(work->inputs.row(row)) : std::nullopt;
      kept ? take(*work, row, *kept) : unknown.push_back(row);
    }
    work->inputs = rows_at(work->inputs, unknown);
    work->receive = [this, &own = *work, unknown](Index position, const Answer& answer) {
      if (store_ && answer.finished)
        store_->keep(own.batch.rows({unknown[position]}), own.inputs.row(position), answer);
      take(own, unknown[position], answer);
      limit_loss(++paid_);
    };
    limit_loss(paid_);
    backend_->submit(work->inputs, work->receive, pool);
    return [this, work] {
      // By row and not by arrival, so that the message does not depend on the number of workers.
      for (const std::string& error : work->errors) {
        if (first_error_.empty()) first_error_ = error;
      }
      spec_warnings_.observe(work->outputs);
      return work->outputs;
    };
  }

  StoredSamples stored(Index /*corner*/) const override {
    return stored_with(Vector::NullaryExpr(std::ssize(parameters_), [&](Index i) { return parameters_[i].value; }));
  }
  StoredSamples stored_with(const Vector& parameter_values) const override {
    return store_ ? store_->earlier_samples(parameter_values) : StoredSamples();
  }

  std::string first_error() const override { return first_error_; }
  Names doubts() const override { return backend_->doubts(); }
  Names notes() const override {
    Names notes = backend_->notes();
    for (const std::string& name : outputs_with_several_values_)
      notes.push_back(name + " has several values a sample. The worst counts, so all must meet the spec.");
    std::ranges::copy(spec_warnings_.warnings(), std::back_inserter(notes));
    return notes;
  }

 private:
  struct Work {
    SampleBatch batch;
    Matrix inputs, outputs;
    Names errors;
    SimulatorBackend::Receiver receive;
  };

  Matrix simulate_with(const SampleBatch& batch, const Matrix& parameter_values) {
    SimulatorPool pool(jobs_);
    const auto outputs = submit(batch, parameter_values, pool);
    pool.finish();
    return outputs();
  }

  /// With a store, a stop should lose only a small part of what has been paid for.
  void limit_loss(Index paid) {
    constexpr Index fewest_samples = 32, lost_one_in = 16;
    if (store_) backend_->limit_starts_to(std::max(fewest_samples, paid / lost_one_in / jobs_));
  }

  void take(Work& work, Index row, const Answer& answer) {
    work.outputs.row(row) = answer.outputs;
    for (const Output& output : problem_.outputs) {
      const auto found = answer.raw.find(lower_case(output.name));
      if (found != answer.raw.end() && found->second.low < found->second.high)
        outputs_with_several_values_.insert(output.name);
    }
    if (answer.outputs.hasNaN()) {
      work.errors[row] = answer.error;
      if (problem_.on_error == ErrorPolicy::abort) abort_on_error(answer.error);
      if (options_.on_failed_simulation) options_.on_failed_simulation();
    }
    if (options_.on_simulation) options_.on_simulation();
  }

  const Problem& problem_;
  Parameters parameters_;
  std::unique_ptr<SimulatorBackend> backend_;
  ModelOptions options_;
  int jobs_;
  SpecWarnings spec_warnings_;
  std::optional<SimulationStore> store_;
  std::string first_error_;
  std::set<std::string> outputs_with_several_values_;
  Index paid_ = 0;
};

}  // namespace

std::optional<Vector> worst_values(const Problem& problem, const std::map<std::string, Interval>& raw) {
  Vector values(problem.outputs.size()), margins = Vector::Constant(values.size(), infinity);
  std::vector<Interval> ranges;
  for (const Output& output : problem.outputs) {
    const auto found = raw.find(lower_case(output.name));
    if (found == raw.end()) return std::nullopt;
    values[std::ssize(ranges)] = found->second.high;
    ranges.push_back(found->second);
  }
  for (const Limit& limit : problem.limits) {
    const double value = limit.is_upper ? ranges[limit.output].high : ranges[limit.output].low;
    if (const double margin = limit.sign() * (value - limit.bound); margin < margins[limit.output])
      std::tie(values[limit.output], margins[limit.output]) = std::pair(value, margin);
  }
  return values;
}

Names input_names(const Problem& problem, const Parameters& parameters) {
  Names names = problem.variable_names();
  for (const Parameter& parameter : parameters) names.push_back(parameter.name);
  return names;
}

Matrix input_values(const Problem& problem, const Parameters& parameters, const Samples& normals) {
  Matrix inputs(normals.rows(), problem.dimension() + std::ssize(parameters));
  inputs.leftCols(problem.dimension()) = problem.values_of(normals);
  for (Index i = 0; i < std::ssize(parameters); ++i) inputs.col(problem.dimension() + i).fill(parameters[i].value);
  return inputs;
}

std::unique_ptr<Model> open_external_model(const Problem& problem, const Parameters& parameters,
                                           std::unique_ptr<SimulatorBackend> backend, const ModelOptions& options) {
  return std::make_unique<ExternalModel>(problem, parameters, std::move(backend), options);
}

}  // namespace yieldbench
