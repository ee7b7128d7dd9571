#include "surrogates/in_context/prior.h"

#include <numbers>

#include "support/errors.h"
#include "support/math/statistics.h"
#include "support/system/installation.h"
#include "support/system/interrupt.h"
#include "surrogates/in_context/synthetic_task.h"
#include "surrogates/neural_module.h"

namespace yieldbench {
namespace {

const std::string kind_of_file = "yieldbench prior";
constexpr Index queries_per_task = 64;

std::string weight_name(std::size_t index) { return fmt::format("weights.{:03}", index); }

struct EncodedTask {
  Episode episode;
  Vector residuals;
};

EncodedTask encode(Index context, const RandomStream& stream) {
  const SyntheticTask task = draw_task(context + queries_per_task, stream);
  const TaskEncoding encoding(task.rows.topRows(context), task.codes, task.targets.head(context));
  const Samples tokens = encoding.tokens(task.rows.bottomRows(queries_per_task));
  return {{encoding.context(context), tokens},
          (task.targets.tail(queries_per_task) - encoding.baseline(tokens)) / encoding.residual_unit()};
}

/// Quantiles of the prior's residuals, closer together in the tails so that a large residual is still placed well.
Vector borders_from_tasks(Index bins, const RandomStream& stream) {
  Vector residuals;
  for (int task = 0; task < 400; ++task) append_rows(residuals, encode(100, stream.substream(task)).residuals);
  return Vector::LinSpaced(bins + 1, -3.2, 3.2).unaryExpr([&](double z) { return quantile(residuals, normal_cdf(z)); });
}

TensorFile read_prior(const Path& path) {
  TensorFile file = read_safetensors(path);
  const auto refuse = [&](std::string_view why) {
    return InputError("{}: not a prior that can be read: {}", path.string(), why);
  };
  if (file.metadata["kind"] != kind_of_file) throw refuse("it is another kind of file");
  if (!(parse_number(file.metadata["format_version"]).value_or(infinity) <= prior_format))
    throw refuse("a newer release wrote it");
  const Samples& borders = file.tensors["borders"];
  const Index bins = TransformerShape().bins;
  if (borders.rows() != bins + 1 || borders.cols() != 1 ||
      !(borders.bottomRows(bins).array() > borders.topRows(bins).array()).all()) {
    throw refuse("its borders do not ascend");
  }
  file.metadata["path"] = path.string();
  return file;
}

}  // namespace

Prior::Prior(const RandomStream& stream, const Device& device)
    : bars_(borders_from_tasks(shape_.bins, stream.substream("borders"))),
      network_(neural_module().transformer(shape_, {stream.substream("weights"), device})) {}

Prior::Prior(const Path& file, const Device& device) : Prior(read_prior(file), device) {}

Prior::Prior(const TensorFile& file, const Device& device)
    : bars_(file.tensors.at("borders").cast<double>()),
      network_(neural_module().transformer(shape_, {RandomStream(0), device})) {
  std::vector<Samples> weights = network_->weights();
  for (std::size_t i = 0; i < weights.size(); ++i) {
    const auto stored = file.tensors.find(weight_name(i));
    if (stored == file.tensors.end() || stored->second.rows() != weights[i].rows() ||
        stored->second.cols() != weights[i].cols() || !stored->second.allFinite()) {
      throw InputError("{}: {} is missing, of the wrong size or not finite", file.metadata.at("path"), weight_name(i));
    }
    weights[i] = stored->second;
  }
  network_->set_weights(weights);
}

Path Prior::built_in() { return datasets_folder() / "prior/prior.safetensors"; }

std::int64_t Prior::train(int steps, const RandomStream& stream, const std::function<void(int, double)>& on_step) {
  constexpr double peak_rate = 2e-3, warm_up = 0.05, least_context = 24;
  RandomSequence random(stream.substream("sizes"));
  std::int64_t tasks = 0;
  for (int step = 0; step < steps; ++step) {
    throw_if_interrupted();
    // Small contexts teach as much for far less, so the large ones come late and in small batches.
    const double done = (step + 0.5) / steps, largest = done < 0.7 ? 160 : most_context;
    const auto context =
        static_cast<Index>(least_context * std::pow(largest / least_context, std::sqrt(random.uniform())));
    std::vector<Episode> episodes;
    for (Index i = 0; i < std::clamp<Index>(1500 / context, 4, 16); ++i) {
      EncodedTask task = encode(context, stream.substream(tasks++));
      for (const double residual : task.residuals) task.episode.bins.push_back(bars_.bin_of(residual));
      episodes.push_back(std::move(task.episode));
    }
    const double rate = peak_rate * std::min(done / warm_up, 0.5 + 0.5 * std::cos(std::numbers::pi * done));
    on_step(step, network_->learn(episodes, rate));
  }
  return tasks;
}

std::string Prior::serialise(std::map<std::string, std::string> notes) const {
  TensorFile file{std::move(notes), {{"borders", bars_.borders().cast<float>()}}};
  file.metadata["kind"] = kind_of_file;
  file.metadata["format_version"] = std::to_string(prior_format);
  const std::vector<Samples> weights = network_->weights();
  for (std::size_t i = 0; i < weights.size(); ++i) file.tensors[weight_name(i)] = weights[i];
  return to_safetensors(file);
}

void Prior::condition(const Samples& rows, Index codes, const Vector& targets) {
  encoding_.emplace(rows, codes, targets);
  network_->attend_to(encoding_->context(most_context));
}

Prediction Prior::predict(const Samples& queries) {
  const Samples tokens = encoding_->tokens(queries);
  const Prediction residual = bars_.moments(network_->chances(tokens));
  const double unit = encoding_->residual_unit();
  return {encoding_->baseline(tokens) + unit * residual.mean, unit * residual.spread};
}

Vector Prior::cumulative(const Samples& queries, const Vector& values) const {
  const Samples tokens = encoding_->tokens(queries);
  const Matrix chances = network_->chances(tokens);
  Vector below = (values - encoding_->baseline(tokens)) / encoding_->residual_unit();
  for (Index i = 0; i < below.size(); ++i) below[i] = bars_.cumulative(chances.row(i), below[i]);
  return below;
}

Calibration calibrate(Prior& prior, Index context, Index tasks, const RandomStream& stream) {
  Calibration sums;
  double nonlinear = 0;
  for (Index i = 0; i < tasks; ++i) {
    const SyntheticTask task = draw_task(context + queries_per_task, stream.substream(i));
    prior.condition(task.rows.topRows(context), task.codes, task.targets.head(context));
    const Samples queries = task.rows.bottomRows(queries_per_task);
    const Vector truth = task.targets.tail(queries_per_task);
    sums.coverage += ((prior.cumulative(queries, truth).array() - 0.5).abs() <= 0.45).cast<double>().mean();
    if (task.is_linear) continue;
    const auto error_of = [&](const Vector& answers) {
      return std::sqrt((answers - truth).squaredNorm() / truth.size());
    };
    const double error = error_of(prior.predict(queries).mean), ridge_error = error_of(prior.baseline(queries));
    sums.error += error;
    sums.ridge_error += ridge_error;
    sums.wins += error < ridge_error ? 1 : 0;
    ++nonlinear;
  }
  return {context, sums.coverage / tasks, sums.error / nonlinear, sums.ridge_error / nonlinear, sums.wins / nonlinear};
}

}  // namespace yieldbench
