#include "problems/models/external_model.h"

#include <set>

#include "problems/models/model_kind.h"
#include "problems/models/retries.h"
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
        nominal_inputs_(input_values(problem, parameters_, Samples::Zero(1, problem.dimension())).row(0)),
        retries_(problem, *backend_, nominal_inputs_),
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
    work->answers.resize(batch.size());
    Indices unknown;
    for (Index row = 0; row < batch.size(); ++row) {
      const std::optional<Answer> kept = store_ ? store_->find(work->inputs.row(row)) : std::nullopt;
      // The simulator may have been mended since, so stored failures are believed only once a few have failed again.
      constexpr Index enough_confirmed = 3;
      const bool is_doubted = kept && retries_.is_faulty(*kept) && stored_faults_confirmed_ < enough_confirmed;
      if (is_doubted) work->doubted.push_back(row);
      kept && !is_doubted ? take(*work, row, *kept) : unknown.push_back(row);
    }
    work->unknown_inputs = rows_at(work->inputs, unknown);
    work->receive = [this, weak = std::weak_ptr(work), unknown](Index position, const Answer& answer) {
      const std::shared_ptr<Work> own = weak.lock();
      own->answers[unknown[position]] = answer;
      retries_.is_faulty(answer) ? own->faulty.push_back(unknown[position]) : accept(own, unknown[position]);
    };
    limit_loss(paid_);
    backend_->submit(work->unknown_inputs, work->receive, pool);
    return [this, work] {
      settle_faults(work);
      // By row and not by arrival, so that the message does not depend on the number of workers.
      for (const std::string& error : work->errors) {
        if (first_error_.empty()) first_error_ = error;
      }
      spec_warnings_.observe(work->outputs);
      return work->outputs;
    };
  }

  Index keep_work_in(const Path& folder) const override {
    if (finished_.empty()) return 0;
    ModelOptions options = options_;
    options.cache = folder;
    SimulationStore store(problem_, parameters_, *backend_, options);
    for (const auto& [work, row] : finished_)
      store.keep(work->batch.rows({row}), work->inputs.row(row), work->answers[row]);
    return std::ssize(finished_);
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
    std::ranges::copy(retries_.notes(), std::back_inserter(notes));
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
    Matrix unknown_inputs;
    std::vector<Answer> answers;
    /// The rows whose first answer was faulty, and those whose stored one was.
    Indices faulty, doubted;
  };

  void accept(const std::shared_ptr<Work>& work, Index row) {
    constexpr Index most_numbers = 10'000'000, numbers_beside_inputs = 100;  // bounds the memory
    const Answer& answer = work->answers[row];
    const bool is_faulty = retries_.is_faulty(answer), was_stored = std::ranges::count(work->doubted, row) > 0;
    if (!is_faulty) retries_.note_solved(work->inputs.row(row));
    if (was_stored)
      stored_faults_confirmed_ = is_faulty ? stored_faults_confirmed_ + 1 : std::numeric_limits<int>::min();
    if (answer.finished && store_ && !(was_stored && is_faulty))
      store_->keep(work->batch.rows({row}), work->inputs.row(row), answer);
    // A function is known by its answers, which it no longer gives once it is down.
    const bool may_keep_later = !store_ && !std::holds_alternative<Callback>(problem_.model);
    if (answer.finished && may_keep_later && paid_ * (work->inputs.cols() + numbers_beside_inputs) < most_numbers)
      finished_.emplace_back(work, row);
    take(*work, row, answer);
    limit_loss(++paid_);
  }

  void settle_faults(const std::shared_ptr<Work>& work) {
    if (work->faulty.empty()) return;
    std::ranges::sort(work->faulty);
    std::vector<Answer> answers;
    for (const Index row : work->faulty) answers.push_back(work->answers[row]);
    retries_.improve(rows_at(work->inputs, work->faulty), answers);
    for (auto answer = answers.begin(); const Index row : work->faulty) {
      if (options_.needs_nominal_value && lacks_value(problem_, answer->outputs) &&
          work->inputs.row(row) == nominal_inputs_.transpose())
        throw RunError("{}: the nominal point has no value: {}", problem_.model_place, answer->error);
      work->answers[row] = *answer++;
      accept(work, row);
    }
  }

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
  Vector nominal_inputs_;
  Retries retries_;
  SpecWarnings spec_warnings_;
  std::optional<SimulationStore> store_;
  std::string first_error_;
  std::set<std::string> outputs_with_several_values_;
  /// Without a store: what has been paid for, in case the simulator goes down.
  std::vector<std::pair<std::shared_ptr<const Work>, Index>> finished_;
  Index paid_ = 0, stored_faults_confirmed_ = 0;
};

}  // namespace

bool lacks_value(const Problem& problem, const Vector& outputs) {
  return outputs.hasNaN() &&
         (outputs.array().isNaN().all() || std::ranges::any_of(problem.limits, [&](const Limit& limit) {
            return !limit.is_open() && std::isnan(outputs[limit.output]);
          }));
}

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
