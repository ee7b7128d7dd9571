#include "analyses/sample.h"

#include "analyses/failure_log.h"
#include "analyses/records/json.h"
#include "support/system/interrupt.h"
#include "surrogates/screening.h"

namespace yieldbench {
namespace {

Samples normals_of(const SampleRecord& record, SampleRange range) {
  return Device::cpu().normals(RandomStream(record.seed).substream("sample"), range, record.problem.dimension());
}

/// The draws that the shares of every output rest on, as each variable's own normal.
struct ShareDraws {
  explicit ShareDraws(const SampleRecord& record) {
    constexpr Index most_rows = 20'000, most_numbers = 5'000'000;
    const Index dimension = record.problem.dimension();
    const Index simulated_rows = std::min({record.values.rows(), most_rows, most_numbers / dimension});
    const Index fresh_rows = std::clamp<Index>(4'000'000 / dimension, 2000, 50'000);
    simulated = correlated_normals(record.problem, normals_of(record, {0, simulated_rows}).cast<double>());
    fresh = correlated_normals(record.problem,
                               Device::cpu().normals(RandomStream(0), {0, fresh_rows}, dimension).cast<double>());
  }

  /// The record's first samples, and many that were not simulated.
  Matrix simulated, fresh;
};

/// Each variable's share, from a fit of the slopes, curvatures and sizes that stand out of the noise.
Vector variance_shares(const Matrix& own, const Vector& values, const Matrix& fresh) {
  constexpr Index most_terms = 300;  // a cost cap
  const Index dimension = own.cols();
  Matrix terms(own.rows(), 4 * dimension);
  // Hermite's polynomials are orthogonal, so their shares add. The size catches the kink of an absolute value.
  terms << own, own.array().square() - 1, own.array().cube() - 3 * own.array(), own.cwiseAbs();
  const bool takes_all_slopes = dimension <= std::min(most_terms, own.rows() / 4);
  const SparseFit fit = select_columns(terms, values, {.most = most_terms, .forced = takes_all_slopes ? dimension : 0});
  // A variable's part f_d of the fit has the share cov(f_d, f) / var(y). The covariances are the true ones, from many
  // fresh draws, so the shares are not blurred by how this sample happens to lie.
  const Index rows = fresh.rows();
  Matrix parts = Matrix::Zero(rows, dimension);
  for (Index k = 0; k < fit.coefficients.size(); ++k) {
    const Index variable = fit.columns[k] % dimension, kind = fit.columns[k] / dimension;
    const auto z = fresh.col(variable).array();
    parts.col(variable).array() += fit.coefficients[k] * (kind == 0   ? z.eval()
                                                          : kind == 1 ? z.square().eval()
                                                          : kind == 2 ? (z.cube() - 3 * z).eval()
                                                                      : z.abs().eval());
  }
  parts.rowwise() -= parts.colwise().mean().eval();
  const Vector whole = parts.rowwise().sum();
  const double unexplained =
      fit.residuals.squaredNorm() / std::max<Index>(1, values.size() - fit.coefficients.size() - 1);
  return (parts.transpose() * whole).cwiseMax(0) / (whole.squaredNorm() + rows * unexplained);
}

OutputSummary summarise(const SampleRecord& record, int output, double nominal) {
  const Problem& problem = record.problem;
  OutputSummary summary{.name = problem.outputs[output].name, .nominal = nominal};
  Vector& values = summary.sorted = finite_only(record.values.col(output));
  std::ranges::sort(values);
  summary.mean = values.size() > 0 ? values.mean() : not_a_number;
  summary.deviation = values.size() > 1
                          ? std::sqrt((values.array() - summary.mean).square().sum() / (values.size() - 1))
                          : not_a_number;
  for (const Limit& limit : problem.limits) {
    if (limit.output != output || limit.is_open()) continue;
    (limit.is_upper ? summary.limits.high : summary.limits.low) = limit.bound;
    summary.cpk = std::fmin(summary.cpk, limit.sign() * (summary.mean - limit.bound) / (3 * summary.deviation));
    summary.out_of_spec += (limit.sign() * (values.array() - limit.bound) < 0).count();
  }
  return summary;
}

void add_contributions(SampleRecord& record) {
  constexpr Index fewest_rows = 10;
  std::optional<ShareDraws> draws;
  for (Index k = 0; k < std::ssize(record.outputs); ++k) {
    const Vector& sorted = record.outputs[k].sorted;
    if (sorted.size() < fewest_rows || sorted[0] == sorted[sorted.size() - 1]) continue;
    if (!draws) draws.emplace(record);
    const Indices solved =
        indices_where(draws->simulated.rows(), [&](Index i) { return std::isfinite(record.values(i, k)); });
    record.outputs[k].contributions = shares_by_device(
        record.problem, variance_shares(rows_at(draws->simulated, solved), record.values(solved, k), draws->fresh));
  }
}

}  // namespace

Problem sampled_problem(const Problem& problem) { return problem.corners.empty() ? problem : problem.at_corner(0); }

SampleRecord sample_outputs(const Problem& problem, std::int64_t count, std::uint64_t seed,
                            const Resources& resources) {
  const GpuMeter meter;
  const Stopwatch stopwatch;
  SampleRecord record{sampled_problem(problem), seed, Matrix(count, std::ssize(problem.outputs))};
  if (problem.corners.size() > 1)
    record.warnings.push_back(
        fmt::format("this is at the first corner, {}. --corner chooses another.", record.corner()));
  Bench bench(record.problem, false, {.seed = seed, .max_sims = count + 1, .starts_from_store = false}, resources,
              record.spending);
  const Matrix nominal = bench.outputs_at(Samples::Zero(1, problem.dimension()), 0);
  Index done = 0;
  try {
    // Batches grow, so that an interrupt loses a small share.
    while (done < count) {
      const Index most = std::max<Index>(64, (1 << 20) / problem.dimension());
      const Index size = std::min({count - done, std::max<Index>(256, done / 2), most});
      record.values.middleRows(done, size) = bench.outputs_at(normals_of(record, {done, size}), 0);
      done += size;
    }
  } catch (const Interrupted&) {
    record.values.conservativeResize(done, Eigen::NoChange);
    record.warnings.push_back(fmt::format("the run was interrupted after {} samples.", done));
  }
  std::ranges::copy(bench.notes(), std::back_inserter(record.warnings));
  record.is_trusted = bench.doubts().empty();
  std::ranges::copy(bench.doubts(), std::back_inserter(record.warnings));
  for (int k = 0; k < nominal.size(); ++k) {
    const OutputSummary& summary = record.outputs.emplace_back(summarise(record, k, nominal(k)));
    if (const Index lacking = done - summary.sorted.size(); lacking > 0) {
      record.warnings.push_back(fmt::format("{} has no value in {} of {} samples, which its figures leave out.",
                                            summary.name, lacking, done));
    }
  }
  add_contributions(record);
  record.gpu = meter.use_in(stopwatch.seconds());
  return record;
}

std::string to_json(const SampleRecord& record) {
  Json json{{"format", record_format},
            {"problem", record.problem.name},
            {"corner", record.corner().empty() ? Json() : Json(record.corner())},
            {"seed", record.seed},
            {"samples", record.values.rows()}};
  for (const OutputSummary& output : record.outputs) {
    Json& own =
        json["outputs"][output.name] = {{"nominal", output.nominal},         {"mean", output.mean},
                                        {"std", output.deviation},           {"min", quantile(output.sorted, 0)},
                                        {"max", quantile(output.sorted, 1)}, {"cpk", output.cpk},
                                        {"out_of_spec", output.out_of_spec}, {"contributions", Json::object()}};
    for (const auto& [name, share] : output.contributions) own["contributions"][name] = share;
  }
  json.update(Json{{"simulations", record.spending.simulations},
                   {"failed_simulations", record.spending.failed_simulations},
                   {"batches", record.spending.batches},
                   {"warnings", record.warnings},
                   {"gpu", gpu_to_json(record.gpu)}});
  return to_line(json);
}

std::string samples_as_csv(const SampleRecord& record) {
  return samples_table(record.problem, normals_of(record, {0, record.values.rows()}), record.values, false);
}

}  // namespace yieldbench
