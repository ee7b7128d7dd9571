#include "estimators/audit/pool.h"

#include "estimators/audit/likeliest_point.h"
#include "estimators/sampling/region_proposal.h"
#include "estimators/sampling/stratified_pool.h"

namespace yieldbench::audit {
namespace {

/// A proposal does not reach a point whose weight p / q is this many times the failure rate.
constexpr double uncovered_ratio = 300;

/// Flatter than the probabilities, so that a region that is now underrated is still drawn.
Mixture with_share(Mixture mixture, double share) {
  constexpr double tempering = 0.7;  // share ~ probability^tempering
  mixture.log_shares *= tempering;
  mixture.log_shares.array() += std::log(share) - log_sum_exp(mixture.log_shares);
  return mixture;
}

Pool pool_with_chances(WeightedPoints drawn, const SurrogateSet& surrogates) {
  Pool pool{std::move(drawn.points), std::move(drawn.weights)};
  pool.chances_by_cause = surrogates.chances_by_cause(pool.points);
  pool.chances = any_cause(pool.chances_by_cause);
  return pool;
}

/// A surrogate's mean, less some standard deviations.
Predictor lowered_mean(const Run& run, const SurrogateSet& surrogates, const MarginSurrogate& surrogate,
                       double deviations) {
  const bool with_spread = deviations != 0;
  if (const PlanPart steps = surrogate.prediction_steps(with_spread)) {
    return KernelPredictor(run.device, [=](PlanBuilder& plan, PlanBuilder::Rows points) {
      const PlanBuilder::Rows predicted = steps(plan, points);
      return with_spread ? plan.dense(Matrix{{1, -deviations}}, Vector::Zero(1), predicted) : predicted;
    });
  }
  return [&surrogates, &surrogate, deviations, with_spread](const Samples& points) -> Samples {
    const Prediction prediction = surrogate.predict(surrogates.with_setting(points), with_spread);
    return (with_spread ? Vector(prediction.mean - deviations * prediction.spread) : prediction.mean).cast<float>();
  };
}

/// The least of some causes' means, each in units of its spread among nominal samples.
Predictor least_mean(const Run& run, const SurrogateSet& surrogates, const Indices& chosen,
                     const RandomStream& stream) {
  const auto means = [&surrogates, chosen, causes = surrogates.causes()](const Samples& points) {
    Matrix values(points.rows(), std::ssize(chosen));
    for (Index k = 0; k < values.cols(); ++k)
      values.col(k) = causes[chosen[k]].second->predict(surrogates.with_setting(points), false).mean;
    return values;
  };
  constexpr Index bulk_size = 100;  // a rough spread is enough
  const Matrix bulk = means(run.device.normals(stream.substream("bulk"), {0, bulk_size}, surrogates.dimension()));
  const Vector scales = (bulk.rowwise() - bulk.colwise().mean()).colwise().norm().cwiseMax(1e-12).cwiseInverse();
  return [means, scales](const Samples& points) -> Samples {
    return (means(points) * scales.asDiagonal()).rowwise().minCoeff().cast<float>();
  };
}

/// The mean of p / (q P) over a region's own samples is the relative second moment of importance sampling from q. One
/// Gaussian on a half-space gives about 6.
bool covers(const Mixture& proposal, const Region& region, const Device& device) {
  // By trial. Each sample's ratio is truncated, so that a stray one cannot decide.
  constexpr double most_moment = 40, most_of_a_sample = 2000;
  const Eigen::ArrayXd ratios =
      (device.log_weights(proposal, region.points).array() - std::log(region.probability)).exp();
  return ratios.min(most_of_a_sample).mean() < most_moment;
}

/// A surrogate may know a region only as a patch round its simulations, to which no chain is led. The search keeps
/// clear of such a region, so the pool must reach it: failures that were simulated there give it a Gaussian.
void add_regions_of_failures(const SurrogateSet& surrogates, const Device& device, Regions& regions) {
  constexpr Index most_tries = 3;       // a cost cap
  constexpr double least_share = 0.05;  // of the rate, for a region to be worth a Gaussian
  const Samples& failures = surrogates.near_failures();
  if (failures.rows() == 0 || regions.expected.components() == 0) return;
  const double rate = regions.expected.log_shares.array().exp().sum();
  const auto is_uncovered = [&](const Samples& points) -> Flags {
    return device.log_weights(regions.proposal(), points).array() > std::log(uncovered_ratio * rate);
  };
  Flags is_left = is_uncovered(failures);
  for (Index row = failures.rows() - 1, tries = 0, cause = 0; row >= 0 && tries < most_tries; --row) {
    if (!is_left[row] || surrogates.chances_by_cause(failures.row(row)).row(0).maxCoeff(&cause) < 0.5) continue;
    ++tries;
    const Vector point =
        likeliest_point(*surrogates.causes()[cause].second, surrogates.setting(), failures.row(row).cast<double>());
    const Samples centre = point.transpose().cast<float>();
    const double probability = normal_cdf(-point.norm());
    if (!(probability > least_share * rate) || !is_uncovered(centre)[0]) continue;
    append_components(regions.expected, Mixture::of_unit_gaussians(centre, Vector::Constant(1, std::log(probability))));
    regions.cause_of.push_back(cause);
    is_left = is_uncovered(failures);
  }
}

}  // namespace

Mixture overlooked_regions(const Predictor& margin, const Mixture& proposal, const Device& device,
                           const RandomStream& stream) {
  // Cost caps, which are low since it mostly finds nothing.
  constexpr Index chains = 160, components = 3;
  constexpr int steps = 2;
  constexpr double least_share = 0.05;  // of the chains, for a region to be worth Gaussians
  const Region region =
      explore_region_by_scale(margin, proposal.dimension(), {.chains = chains, .steps = steps}, device, stream);
  if (!region.reached) return Mixture::standard(proposal.dimension());
  if (proposal.components() == 0) return proposal_over(region, components, stream.substream("clusters"));
  const Vector log_weights = device.log_weights(proposal, region.points);
  const Indices uncovered =
      indices_where(chains, [&](Index i) { return log_weights[i] > std::log(uncovered_ratio * region.probability); });
  const double share = static_cast<double>(uncovered.size()) / chains;
  if (share < least_share) return Mixture::standard(proposal.dimension());
  return proposal_over({rows_at(region.points, uncovered), 0, share * region.probability, region.relative_variance,
                        region.variance_of_mean / share},
                       components, stream.substream("clusters"));
}

Regions find_regions(const Run& run, const SurrogateSet& surrogates, const RandomStream& stream,
                     const RegionSearch& search) {
  // Cost caps, for each cause.
  constexpr Index components = 6, fewest_chains = 250;
  constexpr int steps = 3;
  const Tuning& tuning = surrogates.tuning();
  constexpr double least_share = 0.02;  // of the rate, for a scattered cause to be worth chains in the pool
  Regions regions{Mixture::standard(surrogates.dimension()), Mixture::standard(surrogates.dimension())};
  const auto causes = surrogates.causes();
  Vector scattered_rates = Vector::Zero(std::ssize(causes));
  // With several limits each holds less of the answer, and needs fewer chains.
  const Index chains = std::max<Index>(fewest_chains, search.chains / std::max<Index>(1, std::ssize(causes)));
  for (Index cause = 0; cause < std::ssize(causes); ++cause) {
    if (const std::optional<Mixture> known = causes[cause].second->failure_regions()) {
      append_components(regions.expected, *known);
      regions.cause_of.resize(regions.expected.components(), cause);
      continue;
    }
    for (const bool is_pessimistic : {false, true}) {
      if (is_pessimistic && (!search.seeks_pessimistic || tuning.pessimism == 0) && regions.expected.components() > 0)
        continue;
      const Predictor margin =
          lowered_mean(run, surrogates, *causes[cause].second, is_pessimistic ? tuning.pessimism : 0);
      const RandomStream own = stream.substream(2 * cause + (is_pessimistic ? 1 : 0));
      const Region region = explore_region(
          margin, surrogates.dimension(),
          {.chains = is_pessimistic ? chains / 2 : chains, .steps = steps, .negligible = search.negligible}, run.device,
          own);
      Mixture proposal = region.reached ? proposal_over(region, components, own.substream("clusters"))
                                        : Mixture::standard(surrogates.dimension());
      if (!is_pessimistic && tuning.overlooked)
        append_components(proposal, overlooked_regions(margin, proposal, run.device, own.substream("scaled")));
      const bool is_scattered =
          tuning.scattered && !is_pessimistic && region.reached && !covers(proposal, region, run.device);
      append_components(is_pessimistic ? regions.pessimistic : regions.expected, proposal);
      regions.cause_of.resize(regions.expected.components(), cause);
      if (is_scattered) scattered_rates[cause] = region.probability;
    }
  }
  const double total = regions.expected.log_shares.array().exp().sum();
  regions.scattered =
      indices_where(scattered_rates.size(), [&](Index k) { return scattered_rates[k] > least_share * total; });
  if (regions.expected.components() == 0 && search.negligible > least_estimated_rate)
    return find_regions(run, surrogates, stream, {search.chains, search.seeks_pessimistic, least_estimated_rate});
  if (regions.scattered.empty() && tuning.failure_gaussians) add_regions_of_failures(surrogates, run.device, regions);
  return regions;
}

Mixture Regions::proposal() const {
  constexpr double expected_share = 0.7, pessimistic_share = 0.3;  // by trial
  Mixture mixture = with_share(expected, expected_share);
  append_components(mixture, with_share(pessimistic, pessimistic_share));
  // Defensive importance sampling, with a normal whose draws lie about this many sigma further out than nominal ones.
  constexpr double defensive_share = 0.1;
  constexpr int added_radius = 2;
  return mixture.with_defensive_share(defensive_share, 1 + added_radius / std::sqrt(mixture.dimension()));
}

Pool draw_pool(const Run& run, const SurrogateSet& surrogates, const Mixture& proposal, Index size,
               const RandomStream& stream) {
  return pool_with_chances(draw_weighted(proposal, size, run.device, stream), surrogates);
}

Pool draw_resident_pool(const Run& run, const SurrogateSet& surrogates, const Mixture& proposal, Index size,
                        const RandomStream& stream) {
  const PlanPart steps = surrogates.sigmas_by_cause();
  if (!steps) return draw_pool(run, surrogates, proposal, size, stream);
  const ScoredDraws draws = run.device.draw_scored(proposal, steps, stream, {0, size});
  Pool pool{.weights = draws.log_weights.array().exp() / size,
            .chances_by_cause = Matrix(size, draws.scores.cols()),
            .resident_points = draws.points};
  for (Index k = 0; k < draws.scores.cols(); ++k)
    pool.chances_by_cause.col(k) = failure_chances({draws.scores.col(k).cast<double>(), Vector::Ones(size)});
  pool.chances = any_cause(pool.chances_by_cause);
  return pool;
}

Pool draw_scattered_pool(const Run& run, const SurrogateSet& surrogates, const Regions& regions, Index size,
                         Index chains, const RandomStream& stream) {
  const Predictor least = least_mean(run, surrogates, regions.scattered, stream);
  constexpr double seldom_ratio = 50;  // of p / q to the rate, beyond which a point is left to the chains
  constexpr int steps = 4;             // a cost cap
  const Strata inner = stratify_by_levels(least, surrogates.dimension(), {.chains = chains, .steps = steps}, run.device,
                                          stream.substream("chains"));
  const Mixture proposal = regions.proposal();
  const WeightedPoints outer = draw_weighted(proposal, size, run.device, stream);
  // Each point counts in one of the two: the chains have the part of their levels that the proposal seldom reaches.
  const double seldom = seldom_ratio * regions.expected.log_shares.array().exp().sum();
  const Vector log_weights = run.device.log_weights(proposal, inner.points);
  const Indices of_chains =
      indices_where(log_weights.size(), [&](Index i) { return log_weights[i] > std::log(seldom); });
  const Samples values = least(outer.points);
  const Indices of_proposal =
      indices_where(size, [&](Index i) { return values(i) >= inner.threshold || outer.weights[i] * size <= seldom; });
  WeightedPoints both{rows_at(inner.points, of_chains), rows_at(inner.weights, of_chains)};
  append_rows(both.points, rows_at(outer.points, of_proposal));
  append_rows(both.weights, rows_at(outer.weights, of_proposal));
  Pool pool = pool_with_chances(std::move(both), surrogates);
  for (const Index i : of_chains) pool.ancestors.push_back(inner.ancestors[i]);
  return pool;
}

Pool draw_common_pool(const Run& run, const SurrogateSet& surrogates, Index size, const RandomStream& stream) {
  const Predictor least = least_mean(run, surrogates, first_indices(std::ssize(surrogates.causes())), stream);
  Pool pool =
      pool_with_chances(draw_across_boundary(least, surrogates.dimension(), size, run.device, stream), surrogates);
  pool.is_stratified = true;
  return pool;
}

double Pool::variance() const {
  const Vector terms = weights.cwiseProduct(chances);
  // The weights sum to 1 only nearly, so the rarer verdict is the one to count.
  if (is_stratified) return stratified_variance(rate() > 0.5 ? Vector(weights - terms) : terms);
  // sum t^2 - G^2 / n over n independent terms t. Points with one ancestor are correlated, and form one term.
  Vector sums_by_ancestor = Vector::Zero(ancestors.empty() ? 0 : std::ranges::max(ancestors) + 1);
  for (Index i = 0; i < std::ssize(ancestors); ++i) sums_by_ancestor[ancestors[i]] += terms[i];
  const Index independent = terms.size() - std::ssize(ancestors);
  return std::max(0.0, sums_by_ancestor.squaredNorm() + terms.tail(independent).squaredNorm() -
                           rate() * rate() / (sums_by_ancestor.size() + independent));
}

Samples Pool::points_at(const Indices& rows) const {
  return resident_points.rows() > 0 ? resident_points.copy_rows(rows) : rows_at(points, rows);
}

Indices Pool::resample(const Vector& shares, Index count, double offset) const {
  if (resident_points.rows() == 0) return resample_systematically(shares, count, offset);
  return resident_points.backend().resample(column_of(shares), count, offset);
}

Samples Pool::typical_failures(Index count) const {
  return points_at(resample(weights.cwiseProduct(chances) / rate(), count, 0.5));
}

}  // namespace yieldbench::audit
