#include "estimators/audit/pool.h"

#include "estimators/sampling/region_proposal.h"
#include "estimators/sampling/resampling.h"
#include "estimators/sampling/stratified_pool.h"

namespace yieldbench::audit {
namespace {

/// Flatter than the probabilities, so that a region that is now underrated is still drawn.
Mixture with_share(Mixture mixture, double share) {
  mixture.log_shares *= 0.7;
  mixture.log_shares.array() += std::log(share) - log_sum_exp(mixture.log_shares);
  return mixture;
}

Pool judged(WeightedPoints drawn, const Beliefs& beliefs) {
  Pool pool{std::move(drawn.points), std::move(drawn.weights)};
  pool.chances_by_cause = beliefs.chances_by_cause(pool.points);
  pool.chances = any_cause(pool.chances_by_cause);
  return pool;
}

}  // namespace

Regions find_regions(const Run& run, const Beliefs& beliefs, const RandomStream& stream, const RegionSearch& search) {
  constexpr Index components = 6;
  Regions regions{Mixture::standard(beliefs.dimension()), Mixture::standard(beliefs.dimension())};
  const auto causes = beliefs.causes();
  // With several limits each holds less of the answer, and needs fewer chains.
  const Index chains = std::max<Index>(250, search.chains / std::max<Index>(1, std::ssize(causes)));
  for (Index cause = 0; cause < std::ssize(causes); ++cause) {
    for (const bool is_feared : {false, true}) {
      if (is_feared && !search.seeks_feared && regions.expected.components() > 0) continue;
      const Predictor margin = [&](const Samples& points) -> Samples {
        const Prediction prediction = causes[cause].second->predict(beliefs.with_setting(points), is_feared);
        return (is_feared ? Vector(prediction.mean - 2 * prediction.spread) : prediction.mean).cast<float>();
      };
      const RandomStream own = stream.substream(2 * cause + (is_feared ? 1 : 0));
      const Region region = explore_region(margin, beliefs.dimension(),
                                           {.chains = is_feared ? chains / 2 : chains, .steps = 3}, run.device, own);
      if (region.reached)
        append_components(is_feared ? regions.feared : regions.expected,
                          proposal_over(region, components, own.substream("clusters")));
      regions.cause_of.resize(regions.expected.components(), cause);
    }
  }
  return regions;
}

Mixture Regions::proposal() const {
  Mixture mixture = with_share(expected, 0.7);
  append_components(mixture, with_share(feared, 0.3));
  return mixture.with_defensive_share(0.1, 1 + 2 / std::sqrt(mixture.dimension()));
}

Pool draw_pool(const Run& run, const Beliefs& beliefs, const Mixture& proposal, Index size,
               const RandomStream& stream) {
  return judged(draw_weighted(proposal, size, run.device, stream), beliefs);
}

Pool draw_common_pool(const Run& run, const Beliefs& beliefs, Index size, const RandomStream& stream) {
  const auto causes = beliefs.causes();
  const auto means = [&](const Samples& points) {
    Matrix values(points.rows(), std::ssize(causes));
    for (Index k = 0; k < values.cols(); ++k)
      values.col(k) = causes[k].second->predict(beliefs.with_setting(points), false).mean;
    return values;
  };
  const Matrix bulk = means(run.device.normals(stream.substream("bulk"), {0, 100}, beliefs.dimension()));
  const Vector scales = (bulk.rowwise() - bulk.colwise().mean()).colwise().norm().cwiseMax(1e-12).cwiseInverse();
  const Predictor least = [&](const Samples& points) -> Samples {
    return (means(points) * scales.asDiagonal()).rowwise().minCoeff().cast<float>();
  };
  Pool pool = judged(draw_across_boundary(least, beliefs.dimension(), size, run.device, stream), beliefs);
  pool.is_stratified = true;
  return pool;
}

Samples Pool::typical_failures(Index count) const {
  return rows_at(points, resample_systematically(weights.cwiseProduct(chances) / rate(), count, 0.5));
}

}  // namespace yieldbench::audit
