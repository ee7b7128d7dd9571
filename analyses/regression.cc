#include "analyses/trial.h"
#include "estimators/core/corner_run.h"
#include "estimators/core/regression_run.h"
#include "problems/models/joint_model.h"

namespace yieldbench {
namespace {

constexpr Index test_rows = 1000;

/// Nominal samples at each corner in turn, with the first limit's margin.
struct Rows {
  Samples inputs;
  Vector margins;
  Indices corner_of;
};

Rows simulate(Run& run, const Matrix& codes, Index count, const RandomStream& stream) {
  CornerRun corners(run, codes, {});
  const Indices corner_of = corners_in_turn(count, corners.corners());
  const Samples normals = run.device.normals(stream, {0, count}, corners.dimension());
  Rows rows{corners.coded(normals, corner_of), corners.simulate(normals, corner_of).values.col(0), corner_of};
  if (!rows.margins.allFinite()) throw RunError("a simulation failed, so the surrogates cannot be compared");
  return rows;
}

/// Puts both in units of each corner's spread and about its middle, as the test rows show them.
void standardise(Rows& test, Rows& training, Index corners) {
  Vector middles(corners), spreads(corners);
  for (Index k = 0; k < corners; ++k) {
    const Eigen::ArrayXd own = test.margins(Eigen::seq(k, Eigen::indexing::last, corners));
    middles[k] = own.mean();
    spreads[k] = std::sqrt((own - middles[k]).square().mean());
    if (!(spreads[k] > 0)) spreads[k] = 1;
  }
  for (Rows* rows : {&test, &training})
    rows->margins = (rows->margins - middles(rows->corner_of)).cwiseQuotient(spreads(rows->corner_of));
}

}  // namespace

Record regress(const Problem& problem, const Request& request, const Resources& resources) {
  const Matrix codes = problem.corners.empty() ? Matrix(1, 0) : corner_codes(problem);
  Rows test;
  {
    // A trial of its own, so that the test rows are not charged.
    Request examination = request;
    examination.max_sims = std::max(test_rows, 2 * codes.rows());
    Trial examiner(problem, examination, resources);
    test = simulate(examiner.run, codes, *examination.max_sims, examiner.run.random.substream("test"));
  }
  Trial trial(problem, request, resources);
  double least_error = not_a_number;
  trial.carry_out([&] {
    Rows training = simulate(trial.run, codes, trial.record.max_sims, trial.run.random.substream("training"));
    standardise(test, training, codes.rows());
    const auto score = [&](const Vector& predictions) {
      least_error = std::fmin(least_error, (predictions - test.margins).cwiseAbs().mean());
    };
    RegressionRun task{trial.run, training.inputs, test.inputs, codes.cols(), training.margins, score};
    task.offer_spreads = [&](const Vector& means, const Vector& spreads) {
      const double reach = normal_quantile(0.95);
      trial.record.measured["prediction_coverage"] =
          ((means - test.margins).array().abs() <= reach * spreads.array()).cast<double>().mean();
    };
    const ScopedTimer timer = trial.run.time_training();
    std::get<Method::Regressor>(trial.method.run)(task);
  });
  trial.record.measured["prediction_error"] = least_error;
  trial.record.status = std::isfinite(least_error) ? Status::converged : Status::budget;
  return trial.record;
}

}  // namespace yieldbench
