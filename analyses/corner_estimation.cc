#include "analyses/trial.h"
#include "estimators/core/corner_run.h"
#include "problems/models/joint_model.h"

namespace yieldbench {

Record estimate_corners(const Problem& problem, const Request& request, const Resources& resources) {
  Trial trial(problem, request, resources);
  CornerRun corners(trial.run, corner_codes(problem), [&](const std::vector<Estimate>& estimates) {
    trial.run.report(*std::ranges::max_element(estimates, {}, &Estimate::p_fail));
  });
  trial.carry_out([&] { std::get<Method::CornerEstimator>(trial.method.run)(corners); });
  const Simulator::Account& account = trial.run.simulator.account();
  for (Index k = 0; k < corners.corners(); ++k) {
    CornerResult& corner = trial.record.corners[k];
    corner.estimate = corners.latest()[k];
    corner.simulations = account.simulations[k];
    corner.is_estimated = corners.has_estimate(k);
  }
  judge_corners(trial.evidence(), account.failures_seen, trial.record);
  return trial.record;
}

}  // namespace yieldbench
