#include "problems/models/kernel_model.h"

#include "problems/formulas/formula_parser.h"
#include "problems/models/model_kind.h"
#include "problems/models/spec_warnings.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

using Node = Expressions::Node;

/// Appends the stage that gives the outputs, and the one that gives their margins.
void finish(const Problem& problem, Expressions& expressions, const std::vector<Node>& outputs, CompiledModel& model) {
  std::vector<Node> margins;
  margins.reserve(problem.limits.size());
  for (const Limit& limit : problem.limits) {
    margins.push_back(expressions.affine(outputs[limit.output], limit.sign(), -limit.sign() * limit.bound));
  }
  model.outputs.emplace_back(expressions.compile(outputs));
  model.margins.emplace_back(expressions.compile(margins));
}

CompiledModel compile_formulas(const Problem& problem, const std::vector<Formula>& formulas,
                               const Parameters& parameters) {
  Expressions expressions(static_cast<int>(problem.dimension()));
  std::map<std::string, int> variable_index;
  for (int i = 0; i < problem.dimension(); ++i) variable_index[problem.variables[i].name] = i;
  std::map<std::string, Node> defined;
  // A variable is computed where it is first read, so that a long sum needs few registers.
  const auto value = [&](const std::string& name) -> std::optional<Node> {
    if (const auto known = defined.find(name); known != defined.end()) return known->second;
    const auto variable = variable_index.find(name);
    if (variable == variable_index.end()) return std::nullopt;
    return defined[name] = problem.variable_value(expressions, variable->second);
  };
  FormulaScope scope{value, problem.counts, problem.variable_names()};
  for (const Parameter& parameter : parameters) {
    defined[parameter.name] = expressions.constant(parameter.value);
    scope.names.push_back(parameter.name);
  }

  Names formula_names;
  for (const Formula& formula : formulas) {
    const std::string place = fmt::format("{}: formula {}", formula.place, formula.name);
    if (value(formula.name) || problem.counts.contains(formula.name)) {
      throw InputError("{} has the name of a variable or a parameter", place);
    }
    const Node result = parse_formula(formula.text, place, scope, expressions);
    defined[formula.name] = result;
    scope.names.push_back(formula.name);
    formula_names.push_back(formula.name);
  }

  std::vector<Node> outputs;
  for (const Output& output : problem.outputs) {
    const std::optional<Node> node = value(output.name);
    if (!node) {
      throw InputError("{}: spec \"{}\" matches no formula{}", output.place, excerpt(output.name),
                       suggest(output.name, formula_names));
    }
    outputs.push_back(*node);
  }
  CompiledModel model;
  finish(problem, expressions, outputs, model);
  return model;
}

/// The problem's first corner, among the twin's. Null if the twin has none.
const TwinCorner* fitted_corner(const Problem& problem, const Twin& twin) {
  if (twin.corners.empty()) return nullptr;
  const Corner& wanted = problem.corners.at(0);
  Names names;
  for (const TwinCorner& corner : twin.corners) names.push_back(corner.name);
  if (const auto index = find_name(names, wanted.name)) return &twin.corners[*index];
  throw InputError("{}: the twin was not fitted at a corner \"{}\"{}", wanted.place, excerpt(wanted.name),
                   suggest(wanted.name, names));
}

/// The network's inputs after the variables. A design parameter that is not given keeps its nominal value.
Vector setting_inputs(const Twin& twin, const TwinCorner* corner, const Parameters& parameters) {
  std::vector<DesignRange> design = twin.design;
  const Parameters& fixed = corner != nullptr ? corner->parameters : twin.parameters;
  for (const Parameter& wanted : parameters) {
    const auto fitted = std::ranges::find(fixed, wanted.name, &Parameter::name);
    if (fitted != fixed.end() && fitted->value == wanted.value) continue;
    const auto range = std::ranges::find(design, wanted.name, [](const DesignRange& one) { return one.nominal.name; });
    if (range == design.end() || wanted.value < range->min || wanted.value > range->max) {
      throw InputError("{}: the twin was not fitted at {} = {}", wanted.place, wanted.name, wanted.value);
    }
    range->nominal.value = wanted.value;
  }
  Vector inputs = corner != nullptr ? corner->code : Vector();
  for (const auto& [set, min, max] : design)
    append_rows<Vector>(inputs, Vector::Constant(1, design_input((set.value - min) / (max - min))));
  return inputs;
}

CompiledModel compile_twin(const Problem& problem, const Twin& twin, const Parameters& parameters) {
  const TwinCorner* const corner = fitted_corner(problem, twin);
  const Eigen::VectorXf setting = setting_inputs(twin, corner, parameters).cast<float>();
  Function network = twin.layers;
  // The setting is the same in every sample, so it becomes part of the first bias.
  auto& first = std::get<Dense>(network.front());
  first.bias += first.weights.rightCols(setting.size()) * setting;
  first.weights.conservativeResize(Eigen::NoChange, first.weights.cols() - setting.size());
  network.insert(network.begin(), compile_twin_inputs(problem, twin));
  Names names;
  for (const TwinOutput& output : twin.outputs) names.push_back(output.name);
  Expressions expressions(static_cast<int>(names.size()));
  std::vector<Node> outputs;
  for (const Output& output : problem.outputs) {
    const std::optional<std::size_t> index = find_name(names, output.name);
    if (!index) {
      throw InputError("{}: spec \"{}\" matches no output of the twin{}", output.place, excerpt(output.name),
                       suggest(output.name, names));
    }
    const TwinOutput& warp = (corner != nullptr ? corner->outputs : twin.outputs)[*index];
    outputs.push_back(warp.unwarp(expressions, expressions.input(static_cast<int>(*index))));
  }
  CompiledModel model{network, network};
  finish(problem, expressions, outputs, model);
  return model;
}

/// Whether float32 keeps three digits of nearly every margin, and the sign of all, in the bulk and in the tails.
bool single_precision_suffices(const Problem& problem, const CompiledModel& model) {
  const Device cpu = Device::cpu();
  const Mixture bulk_and_tails = Mixture::standard(problem.dimension()).with_defensive_share(0.5, 3);
  const Samples probes = cpu.draw(bulk_and_tails, RandomStream(0).substream("precision"), {0, 512});
  const Matrix exact = evaluate_in_double(std::get<Program>(model.margins.front()), probes.cast<double>());
  const Matrix fused = cpu.evaluate(model.margins, probes).cast<double>();
  const Matrix by_output = problem.margins_of(cpu.evaluate(model.outputs, probes).cast<double>());
  Index coarse = 0;
  for (Index i = 0; i < exact.size(); ++i) {
    for (const double rounded : {fused(i), by_output(i)}) {
      if ((rounded < 0) != (exact(i) < 0) || std::isnan(rounded) != std::isnan(exact(i))) return false;
      if (std::abs(rounded - exact(i)) > 1e-3 * std::abs(exact(i))) ++coarse;
    }
  }
  return coarse <= exact.size() / 25;
}

class KernelModel final : public Model {
 public:
  KernelModel(const Problem& problem, const Parameters& parameters, const Device& device)
      : problem_(problem),
        compiled_(compile_model(problem, parameters)),
        in_double_(compiled_.outputs.size() == 1 && !single_precision_suffices(problem, compiled_)),
        evaluate_(device.evaluator(compiled_.outputs, problem.dimension())),
        count_(device.failure_counter(Mixture::standard(problem.dimension()), compiled_.margins,
                                      problem.on_error != ErrorPolicy::pass)) {}

  Matrix outputs(const Samples& normals) override {
    if (in_double_) return evaluate_in_double(std::get<Program>(compiled_.outputs.front()), normals.cast<double>());
    return evaluate_(normals).cast<double>();
  }

  const Function* margin_function() const override { return in_double_ ? nullptr : &compiled_.margins; }

  Tally count_failures(const RandomStream& stream, SampleRange range) override { return count_(stream, range); }

  std::string first_error() const override { return "a formula gave NaN"; }

  Names notes() const override {
    Names notes;
    try {
      notes = spec_warnings();
    } catch (const Interrupted&) {
      notes.clear();  // an interrupted run still reports its estimate
    }
    if (in_double_)
      notes.emplace_back(
          "float32 is too coarse for these formulas, so they were computed in double precision, which is slower.");
    return notes;
  }

 private:
  /// A run may count failures without ever seeing an output, so these get draws of their own.
  Names spec_warnings() const {
    const Device cpu = Device::cpu();
    Samples probes = cpu.normals(RandomStream(0).substream("specs"), {0, 256}, problem_.dimension());
    probes.bottomRows(192) *= 4;
    SpecWarnings watcher(problem_);
    watcher.observe(in_double_ ? evaluate_in_double(std::get<Program>(compiled_.outputs.front()), probes.cast<double>())
                               : cpu.evaluate(compiled_.outputs, probes).cast<double>());
    return watcher.warnings();
  }

  const Problem& problem_;
  CompiledModel compiled_;
  bool in_double_;
  Evaluator evaluate_;
  FailureCounter count_;
};

struct KernelKind final : ModelKind {
  explicit KernelKind(bool is_twin) : ModelKind({.is_cheap = true, .has_library_sections = is_twin}) {}

  std::unique_ptr<Model> open(const Problem& problem, const Parameters& parameters, const Device& device,
                              const ModelOptions& /*options*/) const override {
    return open_kernel_model(problem, parameters, device);
  }

  std::uint64_t fingerprint(const Problem& problem) const override {
    const Twin* const twin = std::get_if<Twin>(&problem.model);
    return hash_text(twin != nullptr ? serialise(*twin) : "");
  }

  Names output_names(const Problem& problem) const override {
    Names names;
    if (const Twin* const twin = std::get_if<Twin>(&problem.model)) {
      std::ranges::transform(twin->outputs, std::back_inserter(names), &TwinOutput::name);
    } else {
      std::ranges::transform(std::get<std::vector<Formula>>(problem.model), std::back_inserter(names), &Formula::name);
    }
    return names;
  }

  void check_names(const Problem& problem) const override {
    std::ignore = compile_model(problem, problem.nominal_parameters());
  }
};

}  // namespace

const ModelKind& formula_kind() {
  static const KernelKind kind(false);
  return kind;
}

const ModelKind& twin_kind() {
  static const KernelKind kind(true);
  return kind;
}

bool runs_in_kernels(const Problem& problem) { return dynamic_cast<const KernelKind*>(&kind_of(problem)) != nullptr; }

Program compile_twin_inputs(const Problem& problem, const Twin& twin) {
  Names names;
  for (const TwinInput& input : twin.inputs) names.push_back(input.name);
  Expressions expressions(static_cast<int>(problem.dimension()));
  std::vector<Node> inputs(names.size(), -1);
  for (int i = 0; i < problem.dimension(); ++i) {
    const Variable& variable = problem.variables[i];
    const auto at = std::ranges::find(names, variable.name) - names.begin();
    if (at == std::ssize(names)) {
      throw InputError("{}: the twin has no input \"{}\"{}", variable.place, variable.name,
                       suggest(variable.name, names));
    }
    inputs[at] = twin.inputs[at].standardise(expressions, problem.variable_value(expressions, i));
  }
  if (std::ranges::count(inputs, -1) > 0) throw InputError("{}: the twin names an input twice", problem.model_place);
  return expressions.compile(inputs);
}

CompiledModel compile_model(const Problem& problem, const Parameters& parameters) {
  if (const Twin* twin = std::get_if<Twin>(&problem.model)) return compile_twin(problem, *twin, parameters);
  return compile_formulas(problem, std::get<std::vector<Formula>>(problem.model), parameters);
}

std::unique_ptr<Model> open_kernel_model(const Problem& problem, const Parameters& parameters, const Device& device) {
  return std::make_unique<KernelModel>(problem, parameters, device);
}

}  // namespace yieldbench
