#include "estimators/sampling/fitted_proposal.h"

namespace yieldbench {

FittedProposalSampler::FittedProposalSampler(Run& run, History presamples)
    : FittedProposalSampler(run, FailureSet(run, std::move(presamples))) {}

FittedProposalSampler::FittedProposalSampler(Run& run, const FailureSet& presampled)
    : run_(run),
      frame_(presampled.centres(), presampled.is_reduced()),
      is_reduced_(presampled.is_reduced()),
      start_(frame_.coordinates(presampled.centres())),
      sampler_(run, run.options.count("batch")),
      failures_(0, frame_.dimension()) {}

void FittedProposalSampler::simulate(const Samples& points, const Vector& log_weights) {
  constexpr Index most_failures = 1000;
  const Samples normals = run_.device.normals(stream().substream("outside the frame"), next_range(), run_.dimension());
  const Indices failing = sampler_.simulate(frame_.embed(points, normals), log_weights).margins.failing_rows();
  append_rows(failures_, rows_at(points, failing));
  append_rows(log_weights_, rows_at(log_weights, failing));
  if (failures_.rows() <= most_failures) return;
  const Indices heaviest = least_indices(-log_weights_, most_failures);
  failures_ = rows_at(failures_, heaviest);
  log_weights_ = rows_at(log_weights_, heaviest);
}

}  // namespace yieldbench
