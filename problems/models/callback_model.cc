#include <fmt/ranges.h>

#include "problems/models/external_model.h"
#include "problems/models/model_kind.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

class CallbackBackend final : public SimulatorBackend {
 public:
  CallbackBackend(const Problem& problem, const Parameters& parameters)
      : problem_(problem), parameters_(parameters), names_(input_names(problem, parameters)) {}

  void simulate(const Matrix& inputs, const Receiver& receive) override {
    if (inputs.rows() == 0) return;
    const Matrix outputs = std::get<Callback>(problem_.model)(names_, inputs);
    for (Index row = 0; row < inputs.rows(); ++row)
      receive(row, {outputs.row(row), outputs.row(row).hasNaN() ? "the function gave NaN" : ""});
    throw_if_interrupted();
  }

  /// A function has no files to tell it by, so its answers at two points do.
  std::string version() const override {
    const Samples points = 2 * Device::cpu().normals(RandomStream(0), {0, 2}, problem_.dimension());
    const Matrix outputs = std::get<Callback>(problem_.model)(names_, input_values(problem_, parameters_, points));
    return fmt::format("{}", fmt::join(outputs.data(), outputs.data() + outputs.size(), " "));
  }

 private:
  const Problem& problem_;
  Parameters parameters_;
  Names names_;
};

struct CallbackKind final : ModelKind {
  CallbackKind() : ModelKind({}) {}

  std::unique_ptr<Model> open(const Problem& problem, const Parameters& parameters, const Device& /*device*/,
                              const ModelOptions& options) const override {
    return open_external_model(problem, parameters, std::make_unique<CallbackBackend>(problem, parameters), options);
  }
};

}  // namespace

const ModelKind& callback_kind() {
  static const CallbackKind kind;
  return kind;
}

}  // namespace yieldbench
