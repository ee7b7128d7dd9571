#include "benchmarks/learning_curve.h"

#include "benchmarks/report/page.h"
#include "benchmarks/report/plot.h"
#include "estimators/core/corner_run.h"
#include "problems/joint_model.h"
#include "surrogates/gaussian_process.h"
#include "surrogates/neural_module.h"
#include "surrogates/svm.h"

namespace yieldbench {
namespace {

constexpr Index test_rows = 1000, draws = 3;
const Indices sizes{50, 100, 200, 400, 800};

struct Split {
  Samples inputs, queries;
  Vector targets, truth;
};

/// Its predictions for the queries, at one of its settings.
struct Contestant {
  std::string name;
  std::vector<double> settings;
  std::function<Vector(const Split&, double setting)> predict;
};

std::vector<Contestant> contestants(Prior& prior, Index codes, const Device& device, const RandomStream& stream) {
  const auto in_context = [&prior, codes](const Split& split, bool ridge_alone) -> Vector {
    prior.condition(split.inputs, codes, split.targets);
    return ridge_alone ? prior.baseline(split.queries) : prior.predict(split.queries).mean;
  };
  const auto process = [](const Split& split, double scale) {
    GaussianProcess model(scale);
    model.fit(split.inputs.cast<double>(), split.targets, {}, 40);
    return model.predict(split.queries.cast<double>(), false).mean;
  };
  const auto deep_kernel = [=](const Split& split, double rate) -> Vector {
    const auto learner =
        neural_module().deep_kernel({{split.inputs.cols(), 64, 8}, Activation::silu}, {stream, device});
    const Index tuned = std::min<Index>(300, split.inputs.rows());
    const DeepKernel kernel = learner->fit(split.inputs.topRows(tuned), split.targets.head(tuned), 60, rate);
    return device.evaluate(DeepKernelPosterior(kernel, split.inputs, split.targets, device).mean(), split.queries)
        .cast<double>();
  };
  const auto perceptron = [=](const Split& split, double decay) -> Vector {
    const auto network =
        neural_module().network({{split.inputs.cols(), 64, 64, 1}, Activation::silu}, {stream, device});
    network->fit(split.inputs, Targets::exactly(split.targets.cast<float>()),
                 {.epochs = 80, .learning_rate = 1e-2, .anneal = true, .weight_decay = decay});
    return device.evaluate(network->layers(), split.queries).cast<double>();
  };
  const auto support_vectors = [=](const Split& split, double gamma) -> Vector {
    return device.evaluate({fit_svm_regression(split.inputs, split.targets, {100, gamma})}, split.queries)
        .cast<double>();
  };
  return {{"learned prior", {0}, [=](const Split& split, double) { return in_context(split, false); }},
          {"ridge alone", {0}, [=](const Split& split, double) { return in_context(split, true); }},
          {"GP", {1, 3}, process},
          {"deep-kernel GP", {2e-3, 1e-2}, deep_kernel},
          {"MLP", {1e-4, 3e-3, 3e-2}, perceptron},
          {"SVM", {0.01, 0.1, 1}, support_vectors}};
}

/// Rows of variables and corner, with the margin in units of each corner's spread and about its middle.
Split simulate(const Problem& problem, JointModel& model, Index count, const RandomStream& stream) {
  const Matrix codes = problem.corners.empty() ? Matrix(1, 0) : corner_codes(problem);
  const Indices corner_of = corners_in_turn(count, codes.rows());
  const Samples normals = Device::cpu().normals(stream, {0, count}, problem.dimension());
  Samples numbered(count, model.face().dimension());
  numbered.leftCols(normals.cols()) = normals;
  for (Index i = 0; i < count && codes.cols() > 0; ++i) numbered(i, normals.cols()) = static_cast<float>(corner_of[i]);
  Split all{.inputs = Samples(count, normals.cols() + codes.cols()), .targets = model.outputs(numbered).col(0)};
  if (!all.targets.allFinite())
    throw RunError("a simulation failed, so the surrogates cannot be compared: {}", model.first_error());
  all.inputs << normals, rows_at(codes, corner_of).cast<float>();
  for (Index k = 0; k < codes.rows(); ++k) {
    auto own = all.targets(Eigen::seq(k, count - 1, codes.rows()));
    own.array() -= own.mean();
    if (own.norm() > 0) own *= std::sqrt(own.size()) / own.norm();
  }
  return all;
}

}  // namespace

Report compare_surrogates(const Problem& problem, Prior& prior, const Device& device, const ModelOptions& options,
                          const RandomStream& stream) {
  JointModel model(problem, {.corner = !problem.corners.empty()}, device, options);
  const Split all = simulate(problem, model, test_rows + draws * sizes.back(), stream);
  Table table{{"simulations"}};
  for (const Index size : sizes) table.rows.push_back({Cell::count(static_cast<double>(size))});
  LinePlot plot{problem.name + ": surrogates", "simulations", "mean absolute error / a corner's spread"};
  for (const Contestant& contestant :
       contestants(prior, all.inputs.cols() - problem.dimension(), device, stream.substream("models"))) {
    table.header.push_back(contestant.name);
    Series& series = plot.series.emplace_back(Series{contestant.name, static_cast<int>(plot.series.size()), {{}}});
    for (std::size_t row = 0; row < sizes.size(); ++row) {
      Vector errors = Vector::Zero(std::ssize(contestant.settings));
      for (Index draw = 0; draw < draws; ++draw) {
        const Index first = test_rows + draw * sizes.back();
        const Split split{all.inputs.middleRows(first, sizes[row]), all.inputs.topRows(test_rows),
                          all.targets.segment(first, sizes[row]), all.targets.head(test_rows)};
        for (Index k = 0; k < errors.size(); ++k) {
          errors[k] += (contestant.predict(split, contestant.settings[k]) - split.truth).cwiseAbs().mean() / draws;
        }
      }
      series.lines[0].push_back({static_cast<double>(sizes[row]), errors.minCoeff()});
      table.rows[row].push_back(Cell::percent(errors.minCoeff()));
    }
  }
  Report report{.summary = to_plain_text(table)};
  Page page("Surrogates on " + problem.name);
  page.figures({report.add_plot("surrogates", to_svg(plot))});
  page.table(report.add_table("surrogates", table));
  report.files["report.html"] = page.html();
  return report;
}

}  // namespace yieldbench
