#include "problems/external_model.h"

namespace yieldbench {
namespace {

class ExternalModel final : public Model {
 public:
  ExternalModel(const Problem& problem, Parameters parameters, std::unique_ptr<SimulatorBackend> backend,
                const ModelOptions& options)
      : problem_(problem),
        parameters_(std::move(parameters)),
        backend_(std::move(backend)),
        on_simulation_(options.on_simulation) {}

  Matrix outputs(const Samples& normals) override {
    Matrix values(normals.rows(), std::ssize(problem_.outputs));
    Names errors(normals.rows());
    const auto receive = [&](Index row, const Answer& answer) {
      values.row(row) = answer.outputs;
      if (answer.outputs.hasNaN()) errors[row] = answer.error;
      if (answer.outputs.hasNaN() && problem_.on_error == ErrorPolicy::abort) {
        throw RunError("a simulation failed, and on_error is \"abort\": {}", answer.error);
      }
      if (on_simulation_) on_simulation_();
    };
    backend_->simulate(input_values(problem_, parameters_, normals), receive);
    // By row and not by arrival, so that the message does not depend on the number of workers.
    for (const std::string& error : errors) {
      if (first_error_.empty()) first_error_ = error;
    }
    return values;
  }

  std::string first_error() const override { return first_error_; }
  Names notes() const override { return backend_->notes(); }

 private:
  const Problem& problem_;
  Parameters parameters_;
  std::unique_ptr<SimulatorBackend> backend_;
  std::function<void()> on_simulation_;
  std::string first_error_;
};

}  // namespace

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
