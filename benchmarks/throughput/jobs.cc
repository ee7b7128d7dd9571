#include "benchmarks/throughput/jobs.h"

#include "support/formats/safetensors.h"
#include "support/math/statistics.h"
#include "support/text/text.h"

namespace yieldbench::throughput {
namespace {

Samples random_table(std::string_view name, Index rows, Index columns, double scale) {
  return Device::cpu().normals(RandomStream(2).substream(name), {0, rows}, columns) * static_cast<float>(scale);
}

Vector random_vector(std::string_view name, Index size, double scale) {
  return random_table(name, size, 1, scale).cast<double>();
}

template <class Table>
std::vector<float> floats_of(const Table& table) {
  std::vector<float> floats(table.size());
  Eigen::Map<Samples>(floats.data(), table.rows(), table.cols()) = table.template cast<float>();
  return floats;
}

/// Of the terms exp(offset - precision |x - centre|^2 / 2 + curvature |x|^2).
PlainGaussians plain_gaussians(const Samples& centres, const Vector& precisions, const Vector& offsets,
                               double curvature) {
  const Matrix slopes = precisions.asDiagonal() * centres.cast<double>();
  return {{floats_of(slopes.transpose()),
           floats_of(offsets - 0.5 * slopes.cwiseProduct(centres.cast<double>()).rowwise().sum())},
          floats_of((curvature - 0.5 * precisions.array()).matrix())};
}

}  // namespace

Jobs::Jobs(Index dimension) {
  const double unit = 1 / std::sqrt(static_cast<double>(dimension));
  mixture = {random_table("means", components, dimension, unit),
             random_vector("scales", components, 0.2 * unit).array().exp(), random_vector("shares", components, 0.5)};
  points = Device::cpu().draw(mixture, stream, {0, 2'160'000 / dimension});

  slopes = random_vector("slopes", dimension, 1).normalized();
  const auto inputs = static_cast<int>(dimension);
  linear = {inputs, 1, {{.operation = Operation::constant, .target = inputs, .k0 = linear_limit}}, 1};
  for (int d = 0; d < inputs; ++d)
    linear.instructions.push_back({Operation::add_scaled, inputs, d, inputs, 0, slopes[d]});

  rbf = {random_table("centres", centres, dimension, 1), Vector::Constant(centres, 0.5 * unit * unit),
         random_vector("weights", centres, 1)};
  // A tenth of the draws fail, so that weighting and reducing have work to do.
  rbf.bias = -quantile(Device::cpu().evaluate({rbf}, points.topRows(1000)).cast<double>(), 0.1);
}

Function Jobs::perceptron() const {
  Function layers;
  Index inputs = dimension();
  for (const Index outputs : {4 * dimension(), 2 * dimension(), dimension(), Index{1}}) {
    const std::string name = std::to_string(layers.size());
    layers.emplace_back(Dense{random_table("layer" + name, outputs, inputs, std::sqrt(2.0 / inputs)),
                              random_table("bias" + name, outputs, 1, 0.1),
                              outputs > 1 ? Activation::relu : Activation::none});
    inputs = outputs;
  }
  return layers;
}

PlainJob Jobs::for_libraries(const std::string& kernel, int samples) const {
  const auto is_one_of = [&](const Names& names) { return find_name(names, kernel).has_value(); };
  PlainJob job{.dimension = static_cast<int>(dimension()),
               .samples = samples,
               .draws = is_one_of({"normals", "draw", "monte_carlo", "importance"}),
               .counts = is_one_of({"monte_carlo", "importance"})};
  const Vector shares = normalised_weights(mixture.log_shares);
  if (!is_one_of({"normals", "monte_carlo"})) {
    job.means = floats_of(mixture.means);
    job.scales = floats_of(mixture.scales);
    std::partial_sum(shares.begin(), shares.end(), std::back_inserter(job.summed_shares));
  }
  if (is_one_of({"mixture", "importance"})) {
    job.density = plain_gaussians(mixture.means, mixture.scales.array().square().inverse(),
                                  shares.array().log() - job.dimension * mixture.scales.array().log(), 0.5);
  }
  if (is_one_of({"rbf", "importance"})) {
    job.rbf = plain_gaussians(rbf.centres, 2 * rbf.gammas, Vector::Zero(centres), 0);
    job.rbf.weights = floats_of(rbf.weights);
    job.rbf_bias = static_cast<float>(rbf.bias);
  }
  if (is_one_of({"formula", "monte_carlo"})) job.layers = {{floats_of(slopes), {linear_limit}}};
  for (const Stage& stage : kernel == "mlp" ? perceptron() : Function()) {
    const auto& [weights, bias, activation] = std::get<Dense>(stage);
    job.layers.push_back({floats_of(weights.transpose()), floats_of(bias), activation == Activation::relu});
  }
  return job;
}

void export_jobs(const Path& path) {
  constexpr std::int64_t samples = 4'000'000;
  const Jobs jobs(108);
  const Device cpu = Device::cpu();
  const auto rate = [&](const Mixture& proposal, const Function& margin) {
    const Tally tally = cpu.failure_counter(proposal, margin)(jobs.stream, {0, samples});
    const double mean = std::exp(tally.log_sum()) / samples;
    const double variance = std::exp(tally.log_sum_of_squares()) / samples - mean * mean;
    return Vector{{mean, variance, static_cast<double>(samples)}};
  };
  TensorFile file;
  const auto add = [&](const std::string& name, const Matrix& values) { file.tensors[name] = values.cast<float>(); };
  file.tensors = {{"points", jobs.points}, {"means", jobs.mixture.means}, {"centres", jobs.rbf.centres}};
  add("scales", jobs.mixture.scales);
  add("shares", normalised_weights(jobs.mixture.log_shares));
  add("slopes", jobs.slopes);
  add("weights", jobs.rbf.weights);
  add("constants", Vector{{linear_limit, jobs.rbf.gammas[0], jobs.rbf.bias}});
  const Function layers = jobs.perceptron();
  for (std::size_t i = 0; i < layers.size(); ++i) {
    file.tensors["layer" + std::to_string(i)] = std::get<Dense>(layers[i]).weights;
    file.tensors["bias" + std::to_string(i)] = std::get<Dense>(layers[i]).bias;
  }
  add("answer.monte_carlo", rate(Mixture::standard(jobs.dimension()), {jobs.linear}));
  add("answer.importance", rate(jobs.mixture, {jobs.rbf}));
  add("answer.mixture", cpu.log_density(jobs.mixture, jobs.points));
  file.tensors["answer.rbf"] = cpu.evaluate({jobs.rbf}, jobs.points);
  file.tensors["answer.mlp"] = cpu.evaluate(layers, jobs.points);
  write_file(path, to_safetensors(file));
}

}  // namespace yieldbench::throughput
