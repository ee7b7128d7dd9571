#include "analyses/signoff/spec_search.h"

namespace yieldbench {
namespace {

/// A spec that holds to this many sigma, and to its target, is not measured further.
constexpr double by_far = 7;

}  // namespace

SpecSearch::SpecSearch(Bench& bench, const WideDraws& draws, const Request& request, int output, double target)
    : bench_(bench), output_(output), target_(target) {
  const std::vector<Limit>& limits = bench.problem().limits;
  for (Index k = 0; k < std::ssize(limits); ++k) {
    if (limits[k].output == output)
      searches_.emplace_back(bench, draws, limits_.emplace_back(bench, draws, request, k, target), target);
  }
}

std::vector<const LimitSearch*> SpecSearch::limits_at(Index corner) const {
  std::vector<const LimitSearch*> all;
  all.reserve(limits_.size());
  for (const LimitSearch& limit : limits_) all.push_back(&limit);
  std::ranges::stable_sort(all, {}, [&](const LimitSearch* limit) { return limit->finding(corner).sigma; });
  return all;
}

SigmaFinding SpecSearch::finding(Index corner) const {
  std::vector<double> sigmas, lows, highs;
  for (const LimitSearch& limit : limits_) {
    const SigmaFinding own = limit.finding(corner);
    sigmas.push_back(own.sigma);
    lows.push_back(own.ci95.low);
    highs.push_back(own.ci95.high);
  }
  return {combined_sigma(sigmas),
          {combined_sigma(lows), combined_sigma(highs)},
          limits_at(corner)[0]->finding(corner).basis};
}

Index SpecSearch::worst_corner() const {
  return ascending_order(Vector::NullaryExpr(bench_.corners(), [&](Index k) { return finding(k).sigma; }))[0];
}

bool SpecSearch::is_failed() const { return finding(worst_corner()).against(target_) == Outcome::fail; }

LimitSearch* SpecSearch::least_certain(Index corner) {
  const auto doubt_of = [&](const LimitSearch& limit) {
    const Interval range = limit.finding(corner).ci95;
    return range.high < 0 ? normal_cdf(range.high) - normal_cdf(range.low)
                          : normal_cdf(-range.low) - normal_cdf(-range.high);
  };
  LimitSearch& most = *std::ranges::max_element(limits_, {}, doubt_of);
  return most.can_compare(corner) || most.can_estimate(corner) ? &most : nullptr;
}

/// Comparisons are cheap, and go together. An estimate may settle other corners too, so only the first gets one.
bool SpecSearch::measure(const Indices& corners, bool may_estimate) {
  std::vector<std::pair<LimitSearch*, Index>> comparisons, estimates;
  for (const Index corner : corners) {
    if (LimitSearch* const limit = least_certain(corner))
      (limit->can_compare(corner) ? comparisons : estimates).emplace_back(limit, corner);
  }
  if (!may_estimate) estimates.clear();
  bench_.together(std::ssize(comparisons), [&](Index j) { comparisons[j].first->compare(comparisons[j].second); });
  if (comparisons.empty() && !estimates.empty()) estimates[0].first->estimate(estimates[0].second);
  return !comparisons.empty() || !estimates.empty();
}

bool SpecSearch::settle_worst_corner() {
  const Index corner = worst_corner();
  const SigmaFinding worst = finding(corner);
  const double error = std::max(worst.ci95.high - worst.sigma, worst.sigma - worst.ci95.low);
  const bool is_exact = worst.sigma > by_far || error <= (worst.sigma < target_ + 0.6 ? 0.1 : 0.25);
  return (!is_exact || worst.against(target_) == Outcome::undecided) && measure({corner});
}

bool SpecSearch::settle_other_corners() {
  const Index corner = worst_corner();
  const SigmaFinding worst = finding(corner);
  // Corners that differ by less than this are equally bad.
  const double tie = worst.sigma < target_ + 0.6 ? 0.06 : 0.2;
  const double least = std::max(worst.sigma > by_far ? -infinity : std::min(worst.ci95.low, worst.sigma) - tie,
                                is_failed() ? -infinity : target_);
  const Vector lows = Vector::NullaryExpr(bench_.corners(), [&](Index k) { return finding(k).ci95.low; });
  Indices doubtful = ascending_order(Vector::NullaryExpr(lows.size(), [&](Index k) { return finding(k).sigma; }));
  std::erase_if(doubtful, [&](Index k) { return k == corner || lows[k] >= least; });
  return measure(doubtful);
}

void SpecSearch::decide(const RandomStream& stream, bool needs_worst_corner) {
  constexpr int most_further_draws = 4;  // rounds; a cost cap
  for (int round = 0; needs_worst_corner || !is_failed();) {
    if (settle_worst_corner() || settle_other_corners()) continue;
    const std::optional<double> worst = is_failed() ? std::optional(finding(worst_corner()).sigma) : std::nullopt;
    if (std::ranges::any_of(searches_, [&](RegionSearch& search) { return search.follow_failures(worst); })) continue;
    if (worst || round == most_further_draws) break;
    ++round;
    for (RegionSearch& search : searches_) search.draw_more(stream.substream(round));
  }
  // Where the spec fails anyway, the verdict of another corner is worth a comparison, but no estimate.
  const auto is_open = [&](Index k) { return finding(k).against(target_) == Outcome::undecided; };
  while (needs_worst_corner && measure(indices_where(bench_.corners(), is_open), false)) {
  }
  has_ended_ = true;
}

SpecResult SpecSearch::result(Names& warnings) const {
  const Problem& problem = bench_.problem();
  SpecResult result{.name = problem.outputs[output_].name, .worst_corner = worst_corner()};
  result.verdict = has_ended_ ? Outcome::pass : Outcome::undecided;
  for (Index k = 0; k < bench_.corners(); ++k) {
    SigmaFinding& found = result.findings.emplace_back(finding(k));
    // A rough sigma is no more than a guide to what the search has not ruled out.
    if (found.basis == Basis::draws) found.ci95.low = has_ended_ ? std::min(found.ci95.low, target_) : -infinity;
    result.verdict = std::max(result.verdict, found.against(target_));
  }
  for (const LimitSearch* limit : limits_at(result.worst_corner)) {
    result.limits.push_back(problem.corners[result.worst_corner].limits[limit->limit()]);
    std::ranges::copy(limit->warnings(), std::back_inserter(warnings));
  }
  const auto is_weak = [](const RegionSearch& search) { return !search.unsearched().empty(); };
  if (result.verdict == Outcome::pass && std::ranges::any_of(searches_, is_weak)) {
    warnings.push_back(fmt::format(
        "{} fails all around the nominal point, so its draws had to stay near. A way of failing that only one corner "
        "has is then more easily missed.",
        result.name));
  }
  return result;
}

}  // namespace yieldbench
