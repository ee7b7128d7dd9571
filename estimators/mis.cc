#include "estimators/mis.h"

#include "estimators/core/method.h"
#include "estimators/presampling/minimum_norm.h"
#include "estimators/presampling/presamplers.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_set.h"

namespace yieldbench {
namespace {

/// q without its uniform part: (l1 p + (1 - l1 - l2) shifts) / (1 - l2), for the nominal share l1 and the box's l2.
Mixture gaussian_part(const Mixture& shifts, double nominal_share, double box_share) {
  return shifts.with_defensive_share(nominal_share / (1 - box_share));
}

Samples draw_mixed(const Device& device, const Mixture& gaussians, const ImportanceSampler& sampler, double box_share,
                   RandomSequence& random) {
  const ScopedTimer timer = device.time_sampling();
  const SampleRange range = sampler.next_range();
  Samples points = device.draw(gaussians, sampler.stream(), range);
  const Indices from_box = indices_where(range.count, [&](Index /*row*/) { return random.uniform() < box_share; });
  points(from_box, Eigen::indexing::all) =
      box_points(sampler.stream().substream(range.first), std::ssize(from_box), points.cols(), box_reach, false);
  return points;
}

/// ln p/q = -ln((1 - l2) gaussians / p + l2 U / p), where U = (2 box_reach)^-D inside the box and 0 outside.
Vector mixed_log_weights(const Device& device, const Samples& points, const Mixture& gaussians, double box_share) {
  const ScopedTimer timer = device.time_density();
  const Vector gaussian = std::log1p(-box_share) - device.log_weights(gaussians, points).array();
  const Vector box =
      std::log(box_share) - points.cols() * std::log(2 * box_reach) - log_standard_density(points).array();
  Vector log_weights(points.rows());
  for (Index i = 0; i < points.rows(); ++i) {
    log_weights[i] = -log_add(gaussian[i], points.row(i).cwiseAbs().maxCoeff() <= box_reach ? box[i] : -infinity);
  }
  return log_weights;
}

void shift_to_failure_mean(Run& run) {
  const double nominal_share = run.options.real("defensive"), box_share = run.options.real("uniform_share");
  // Presample failures in the box, and take their mean mu.
  std::optional<History> history = presample(run, "uniform");
  if (!history) return;
  const FailureSet failures(run, std::move(*history));
  const Vector centre = failures.centres().colwise().mean().cast<double>();
  if (!failures.is_refined()) check_opposite_side(run, centre);
  // q = l1 p + l2 U + (1 - l1 - l2) N(mu, I)
  const Mixture gaussians =
      gaussian_part(failures.is_refined() ? mixture_by_tail_probability(failures.centres()) : Mixture::gaussian(centre),
                    nominal_share, box_share);

  ImportanceSampler sampler(run, run.options.count("batch"));
  RandomSequence random(run.random.substream("parts"));
  while (!run.converged()) {
    // P = mean of I p/q.
    const Samples points = draw_mixed(run.device, gaussians, sampler, box_share, random);
    sampler.simulate(points, mixed_log_weights(run.device, points, gaussians, box_share));
  }
}

const RegisterEstimator mis{{
    .name = "mis",
    .summary = "the nominal density, a uniform one, and a Gaussian on the failures' centre of gravity",
    .citation = "R. Kanj, R. Joshi and S. Nassif, \"Mixture importance sampling and its application to the analysis of "
                "SRAM designs in the presence of rare failure events\", DAC, 2006",
    .fidelity = Fidelity::reconstruction,
    .options = combine({presampling_options(40),
                        failure_set_options(),
                        {batch_option(), defensive_option(),
                         Option::real("uniform_share", 0.1, "share of draws from the box of 6 sigma", 0, 0.45)}}),
    .departures = {std::string(refinement_departure),
                   "Best form: each of those points gets a Gaussian, in place of the centre of gravity."},
    .run = shift_to_failure_mean,
}};

}  // namespace

Vector mixture_sampling_log_weights(const Device& device, const Samples& points, const Vector& shift,
                                    double nominal_share, double box_share) {
  return mixed_log_weights(device, points, gaussian_part(Mixture::gaussian(shift), nominal_share, box_share),
                           box_share);
}

}  // namespace yieldbench
