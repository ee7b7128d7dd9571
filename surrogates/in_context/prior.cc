#include "surrogates/in_context/prior.h"

#include <numbers>

#include "support/errors.h"
#include "support/math/statistics.h"
#include "support/system/installation.h"
#include "support/system/interrupt.h"
#include "surrogates/in_context/synthetic_task.h"

namespace yieldbench {
namespace {

const std::string kind_of_file = "yieldbench prior";
constexpr Index queries_per_task = 64;

}  // namespace

Prior::Units::Units(const Samples& rows, const Vector& targets)
    : means(rows.cast<double>().colwise().mean()), centre(targets.mean()) {
  const Eigen::ArrayXXd variances = (rows.cast<double>().rowwise() - means).colwise().squaredNorm() / rows.rows();
  scales = (variances > 1e-10).select(variances.rsqrt(), 0);
  spread = std::sqrt((targets.array() - centre).square().mean());
  if (!(spread > 0)) spread = 1;
}

Prior::Prior(const RandomStream& stream, const Device& /*device*/) : network_(stream.substream("weights")) {}

Prior::Prior(const Path& file, const Device& device) : network_(RandomStream(0)) {
  TensorFile stored = read_safetensors(file);
  const double format = parse_number(stored.metadata["format_version"]).value_or(infinity);
  if (stored.metadata["kind"] != kind_of_file || !(format <= prior_format)) {
    throw InputError(
        "{}: not a prior that can be read: {}", file.string(),
        stored.metadata["kind"] != kind_of_file ? "it is another kind of file" : "a newer release wrote it");
  }
  stored.metadata["path"] = file.string();
  if (format < 2) {
    first_format_.emplace(stored, device);
    return;
  }
  std::size_t index = 0;
  for (StepNetwork& network : network_.networks) {
    for (Matrix& layer : network.layers)
      layer = stored_weights(stored, index++, layer.rows(), layer.cols()).cast<double>();
  }
}

Path Prior::built_in() { return datasets_folder() / "prior/prior.safetensors"; }

std::int64_t Prior::train(int steps, const RandomStream& stream, const std::function<void(int, double)>& on_step) {
  constexpr int tasks_per_step = 4;
  constexpr double peak_rate = 3e-3, warm_up = 0.02, least_rows = 24;
  // A round takes time in proportion to rows^2 variables.
  constexpr Index most_work = 12'000'000, most_variables = 1200;
  first_format_.reset();
  RandomSequence random(stream.substream("sizes"));
  std::int64_t tasks = 0;
  for (int step = 0; step < steps; ++step) {
    throw_if_interrupted();
    const double done = (step + 0.5) / steps;
    double error = 0;
    for (int i = 0; i < tasks_per_step; ++i) {
      // Small tables teach as much for far less, so the large ones are few and come late.
      const double most_rows = done > 0.4 && i == 0 ? 700 : 180;
      const auto rows = static_cast<Index>(least_rows * std::pow(most_rows / least_rows, std::sqrt(random.uniform())));
      const SyntheticTask task = draw_task(rows + std::min<Index>(rows / 2, 150), stream.substream(tasks++),
                                           std::clamp<Index>(most_work / (rows * rows), 100, most_variables));
      const Units units(task.rows.topRows(rows), task.targets.head(rows));
      error += network_.practise({units.of_rows(task.rows), task.codes, units.of_targets(task.targets)}, rows);
    }
    network_.learn(peak_rate * std::min(done / warm_up, 0.5 + 0.5 * std::cos(std::numbers::pi * done)));
    on_step(step, error / tasks_per_step);
  }
  return tasks;
}

std::string Prior::serialise(std::map<std::string, std::string> notes) const {
  require(!first_format_, "a prior of the present format to write");
  TensorFile file{std::move(notes)};
  file.metadata["kind"] = kind_of_file;
  file.metadata["format_version"] = std::to_string(prior_format);
  for (const StepNetwork& network : network_.networks) {
    for (const Matrix& layer : network.layers)
      file.tensors.emplace(name_of_weights(file.tensors.size()), layer.cast<float>());
  }
  return to_safetensors(file);
}

void Prior::condition(const Samples& rows, Index codes, const Vector& targets) {
  const Index count = rows.rows(), before = rows_.rows();
  const bool adds_few = before > 0 && before <= count && count < 1.5 * before && rows.cols() == rows_.cols() &&
                        rows.topRows(before) == rows_ && targets.head(before) == targets_;
  std::tie(rows_, codes_, targets_) = std::tie(rows, codes, targets);
  if (first_format_) return first_format_->condition(rows, codes, targets);
  const Indices kept = indices_where(
      count, [&](Index i) { return i < context_limit / 3 || count - i <= context_limit - context_limit / 3; });
  const Samples some = rows_at(rows, kept);
  units_.emplace(some, rows_at(targets, kept));
  ContextTable table{units_->of_rows(some), codes, units_->of_targets(rows_at(targets, kept))};
  constexpr int further_rounds = 2;
  kernel_ = adds_few ? network_.refine(table, kernel_, KernelNetwork::rounds - further_rounds) : network_.choose(table);
  process_.emplace(std::move(table), kernel_);
}

Prediction Prior::predict(const Samples& queries, bool with_spread) const {
  if (first_format_) return first_format_->predict(queries);
  const Prediction standard = process_->predict(units_->of_rows(queries), with_spread);
  return {units_->centre + units_->spread * standard.mean.array(), units_->spread * standard.spread};
}

Vector Prior::baseline(const Samples& queries) const {
  const TaskEncoding ridge(rows_, codes_, targets_);
  return ridge.baseline(ridge.tokens(queries));
}

Vector Prior::cumulative(const Samples& queries, const Vector& values) const {
  if (first_format_) return first_format_->cumulative(queries, values);
  return process_->sigmas_of(units_->of_rows(queries), units_->of_targets(values)).unaryExpr(&normal_cdf);
}

std::unique_ptr<InContextModel> open_in_context_model(const std::string& command, const std::string& weights,
                                                      const Device& device, Index most_rows) {
  if (const Names program = split_quoted_words(command); !program.empty()) return start_in_context_program(program);
  auto prior = std::make_unique<Prior>(weights.empty() ? Prior::built_in() : Path(weights), device);
  prior->context_limit = most_rows;
  return prior;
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
