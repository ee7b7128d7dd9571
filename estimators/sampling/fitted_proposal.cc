#include "estimators/sampling/fitted_proposal.h"

namespace yieldbench {
namespace {

/// A density cannot be fitted to one point a region, so each is followed by others up to a sigma behind the boundary.
Samples with_points_behind(const Samples& boundary) {
  Samples points = boundary;
  for (const float depth : {0.25F, 0.5F, 1.0F})
    append_rows<Samples>(points, boundary + depth * boundary.rowwise().normalized());
  return points;
}

}  // namespace

FittedProposalSampler::FittedProposalSampler(Run& run, History presamples)
    : FittedProposalSampler(run, FailureSet(run, std::move(presamples))) {}

FittedProposalSampler::FittedProposalSampler(Run& run, const FailureSet& presampled)
    : run_(run),
      frame_(presampled.centres(), presampled.is_reduced() || presampled.is_refined()),
      is_reduced_(presampled.is_reduced() || presampled.is_refined()),
      regions_(presampled.is_refined() ? presampled.centres().rows() : 0),
      start_(frame_.coordinates(presampled.is_refined() ? with_points_behind(presampled.centres())
                                                        : presampled.centres())),
      sampler_(run, run.options.count("batch")),
      failures_(0, frame_.dimension()) {}

void FittedProposalSampler::simulate(const Samples& points, const Vector& log_weights) {
  constexpr Index most_failures = 1000;  // caps the cost of a fit
  const Samples normals = run_.device.normals(stream().substream("outside the frame"), next_range(), run_.dimension());
  const Indices failing = sampler_.simulate(frame_.embed(points, normals), log_weights).margins.failing_rows();
  append_rows(failures_, rows_at(points, failing));
  append_rows(log_weights_, rows_at(log_weights, failing));
  if (failures_.rows() <= most_failures) return;
  const Indices heaviest = run_.device.least_indices(-log_weights_, most_failures);
  failures_ = rows_at(failures_, heaviest);
  log_weights_ = rows_at(log_weights_, heaviest);
}

}  // namespace yieldbench
