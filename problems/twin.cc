#include "problems/twin.h"

#include "support/csv.h"
#include "support/safetensors.h"
#include "support/statistics.h"

// The metadata's `inputs`, `outputs` and `parameters` are CSV, since safetensors allows only text there.
namespace yieldbench {
namespace {

const std::string kind_of_file = "yieldbench twin";
const Names activation_names{"none", "relu", "silu"};

std::string layer_name(std::size_t layer, std::string_view part) { return fmt::format("layers.{}.{}", layer, part); }

template <class Map>
const auto& required(const Map& map, const std::string& key) {
  const auto found = map.find(key);
  if (found == map.end()) throw InputError("it has no \"{}\"", key);
  return found->second;
}

std::vector<Names> rows_of(const TensorFile& file, const std::string& key, std::size_t fields) {
  std::vector<Names> rows = parse_csv(required(file.metadata, key));
  for (const Names& row : rows) {
    if (row.size() != fields) throw InputError("a row of \"{}\" does not have {} fields", key, fields);
  }
  return rows;
}

double number_in(const std::string& field) {
  const double value = parse_number(field).value_or(not_a_number);
  if (!std::isfinite(value)) throw InputError("\"{}\" is not a number", excerpt(field));
  return value;
}

std::size_t choice_in(const std::string& field, const Names& choices) {
  const std::optional<std::size_t> chosen = find_name(choices, field);
  if (!chosen) throw InputError("\"{}\" is not one of {}", excerpt(field), join(choices, ", "));
  return *chosen;
}

Twin twin_of(const TensorFile& file) {
  if (required(file.metadata, "kind") != kind_of_file) throw InputError("it is another kind of file");
  if (number_in(required(file.metadata, "format_version")) > twin_format) throw InputError("a newer release wrote it");
  Twin twin;
  for (const Names& row : rows_of(file, "inputs", 4)) {
    const auto kind = static_cast<Distribution::Kind>(choice_in(row[1], distribution_names()));
    twin.inputs.push_back({row[0], {kind, number_in(row[2]), number_in(row[3])}});
  }
  for (const Names& row : rows_of(file, "outputs", 3))
    twin.outputs.push_back({row[0], number_in(row[1]), number_in(row[2])});
  for (const Names& row : rows_of(file, "parameters", 2)) twin.parameters.push_back({row[0], number_in(row[1])});

  for (const Names& row : file.metadata.contains("rails") ? rows_of(file, "rails", 3) : std::vector<Names>()) {
    for (TwinOutput& output : twin.outputs) {
      if (output.name == row[0]) output.rails = {number_in(row[1]), number_in(row[2])};
    }
  }

  Index width = std::ssize(twin.inputs);
  for (const std::string& activation : split(required(file.metadata, "activations"), ',')) {
    const Eigen::MatrixXf& weights = required(file.tensors, layer_name(twin.layers.size(), "weight"));
    const Eigen::MatrixXf& bias = required(file.tensors, layer_name(twin.layers.size(), "bias"));
    if (weights.size() == 0 || weights.cols() != width || bias.rows() != weights.rows() || bias.cols() != 1) {
      throw InputError("layer {} does not fit the one before", twin.layers.size());
    }
    if (!weights.allFinite() || !bias.allFinite()) throw InputError("layer {} is not finite", twin.layers.size());
    twin.layers.emplace_back(Dense{weights, bias, static_cast<Activation>(choice_in(activation, activation_names))});
    width = weights.rows();
  }
  if (width != std::ssize(twin.outputs)) throw InputError("its last layer does not fit its outputs");
  return twin;
}

}  // namespace

Expressions::Node TwinInput::standardise(Expressions& expressions, Expressions::Node value) const {
  const auto seen = [&](Expressions::Node raw) {
    return fitted.kind == Distribution::Kind::lognormal ? expressions.apply(Operation::log, raw) : raw;
  };
  const auto at = [&](double z) {
    return *expressions.constant_value(seen(fitted.from_normal(expressions, expressions.constant(z))));
  };
  const double spread = (at(1) - at(-1)) / 2;
  return expressions.affine(seen(value), 1 / spread, -at(0) / spread);
}

Expressions::Node TwinOutput::unwarp(Expressions& expressions, Expressions::Node warped) const {
  const Expressions::Node rising = expressions.apply(Operation::exp, warped);
  const Expressions::Node falling = expressions.apply(Operation::exp, expressions.affine(warped, -1));
  const Expressions::Node value = expressions.affine(expressions.subtract(rising, falling), scale / 2, centre);
  if (!rails) return value;
  const Expressions::Node above_low = expressions.apply(Operation::maximum, value, expressions.constant(rails->low));
  return expressions.apply(Operation::minimum, above_low, expressions.constant(rails->high));
}

std::string serialise(const Twin& twin) {
  TensorFile file{{{"kind", kind_of_file}, {"format_version", std::to_string(twin_format)}, {"parameters", ""}}};
  for (const auto& [name, law] : twin.inputs) {
    file.metadata["inputs"] += csv_line({name, distribution_names()[static_cast<int>(law.kind)],
                                         fmt::to_string(law.first), fmt::to_string(law.second)});
  }
  for (const auto& [name, centre, scale, rails] : twin.outputs) {
    if (rails) file.metadata["rails"] += csv_line({name, fmt::to_string(rails->low), fmt::to_string(rails->high)});
    file.metadata["outputs"] += csv_line({name, fmt::to_string(centre), fmt::to_string(scale)});
  }
  for (const Parameter& one : twin.parameters)
    file.metadata["parameters"] += csv_line({one.name, fmt::to_string(one.value)});
  Names activations;
  for (const Stage& stage : twin.layers) {
    const auto& layer = std::get<Dense>(stage);
    file.tensors[layer_name(activations.size(), "weight")] = layer.weights;
    file.tensors[layer_name(activations.size(), "bias")] = layer.bias;
    activations.push_back(activation_names[static_cast<int>(layer.activation)]);
  }
  file.metadata["activations"] = join(activations, ",");
  return to_safetensors(file);
}

Twin read_twin(const Path& file) {
  const TensorFile contents = read_safetensors(file);
  try {
    return twin_of(contents);
  } catch (const InputError& error) {
    throw InputError("{}: not a twin that can be read: {}", file.string(), error.what());
  }
}

}  // namespace yieldbench
