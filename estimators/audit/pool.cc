#include "estimators/audit/pool.h"

#include "estimators/sampling/region_proposal.h"
#include "estimators/sampling/resampling.h"

namespace yieldbench::audit {
namespace {

/// Flatter than the probabilities, so that a region that is now underrated is still drawn.
Mixture with_share(Mixture mixture, double share) {
  mixture.log_shares *= 0.7;
  mixture.log_shares.array() += std::log(share) - log_sum_exp(mixture.log_shares);
  return mixture;
}

}  // namespace

Regions find_regions(const Run& run, const Beliefs& beliefs, const RandomStream& stream) {
  constexpr Index components = 6;
  Regions regions{Mixture::standard(run.dimension()), Mixture::standard(run.dimension())};
  const auto causes = beliefs.causes();
  // With several limits each holds less of the answer, and needs fewer chains.
  const Index chains = std::max<Index>(250, 700 / std::max<Index>(1, std::ssize(causes)));
  for (Index cause = 0; cause < std::ssize(causes); ++cause) {
    for (const bool is_feared : {false, true}) {
      const Predictor margin = [&](const Samples& points) -> Samples {
        const Prediction prediction = causes[cause].second->predict(points, is_feared);
        return (is_feared ? Vector(prediction.mean - 2 * prediction.spread) : prediction.mean).cast<float>();
      };
      const RandomStream own = stream.substream(2 * cause + (is_feared ? 1 : 0));
      const Region region = explore_region(margin, run.dimension(),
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

Pool draw_pool(const Run& run, const Beliefs& beliefs, const Mixture& proposal, const RandomStream& stream) {
  // Its own error should be small beside the target, within what memory allows.
  const auto wanted = static_cast<Index>(std::min(1e6, 40 / std::pow(run.target_fom(), 2)));
  const Index size = std::max<Index>(4000, std::min(wanted, 4'000'000 / (run.dimension() + 50)));
  Pool pool{.points = run.device.draw(proposal, stream, {0, size})};
  pool.weights = run.device.log_weights(proposal, pool.points).array().exp() / size;
  pool.chances_by_cause = beliefs.chances_by_cause(pool.points);
  pool.chances = any_cause(pool.chances_by_cause);
  return pool;
}

Samples Pool::typical_failures(Index count) const {
  return rows_at(points, resample_systematically(weights.cwiseProduct(chances) / rate(), count, 0.5));
}

}  // namespace yieldbench::audit
