#include "estimators/audit/tuning.h"

namespace yieldbench::audit {
namespace {

struct Number {
  const char* name;
  double Tuning::* member;
  double least, most;
  const char* help;
};

constexpr auto numbers = std::to_array<Number>({
    {"fewest_audited", &Tuning::fewest_audited, 1, 10000, "the effective simulations of the audit before it may stop"},
    {"share_of_target", &Tuning::share_of_target, 0.1, 1,
     "the share of --fom at which it stops, since the first dip under a target is a lucky one"},
    {"kept_share", &Tuning::kept_share, 0.1, 1, "the latest share of the audit that is pooled"},
    {"batch_growth", &Tuning::batch_growth, 0, 1, "a batch, as a share of the audit so far"},
    {"audited_before_search", &Tuning::audited_before_search, 0, 100000,
     "the simulations after which the search starts, even if the audit is not done"},
    {"search_evidence", &Tuning::search_evidence, 0, 50,
     "minus the logarithm of the chance of missing a half-space that matters"},
    {"added_evidence", &Tuning::added_evidence, 0, 50, "what is added to that from 15 variables on"},
    {"missed_share", &Tuning::missed_share, 0.001, 1, "the share of the rate that a region must hold to matter"},
    {"narrowing", &Tuning::narrowing, 0.5, 3, "such a region's distance over the standard deviation of the wide draws"},
    {"ignorable_share", &Tuning::ignorable_share, 0, 1,
     "the share of the rate that new regions may hold without restarting the audit"},
    {"census_from", &Tuning::census_from, 1, 1e+09,
     "the number of like regions from which they are sampled and not listed"},
    {"fallback_share", &Tuning::fallback_share, 0, 10,
     "the share of subset simulation's cost that is spent before falling back on it"},
    {"winning_lead", &Tuning::winning_lead, 0, 100, "the lead in log likelihood at which a rival surrogate takes over"},
    {"pessimism", &Tuning::pessimism, 0, 5,
     "the standard deviations below a surrogate's mean down to which pools reach; 0 for none"},
});

struct Switch {
  const char* name;
  bool Tuning::* member;
  const char* help;
};

constexpr auto switches = std::to_array<Switch>({
    {"distrust", &Tuning::distrust, "follow failures that a surrogate explains only by its own uncertainty"},
    {"deeper_leads", &Tuning::deeper_leads, "follow failures whose margins are lower than the known planes predict"},
    {"long_tails", &Tuning::long_tails, "pick further out between rough planes that overlap"},
    {"widenings", &Tuning::widenings, "try wider designs while the surrogates know no failure"},
    {"failure_gaussians", &Tuning::failure_gaussians,
     "give each pool a Gaussian on simulated failures that it would not reach"},
    {"overlooked", &Tuning::overlooked, "also look for a surrogate's regions by shrinking a scale"},
    {"scattered", &Tuning::scattered, "add Markov chains to a pool whose regions are too scattered for Gaussians"},
    {"cutting_planes", &Tuning::cutting_planes, "locate regions that need several conditions at once"},
    {"retries", &Tuning::retries, "start again from the boundary where gradients lead nowhere"},
    {"expansion", &Tuning::expansion, "let a sparse expansion compete with the Gaussian process"},
    {"exponentials", &Tuning::exponentials, "the same for a sum of exponentials"},
    {"pursuit", &Tuning::pursuit, "the same for projection pursuit"},
    {"holes", &Tuning::holes, "check that failures still fail further out"},
    {"chain_check", &Tuning::chain_check, "check a rough surrogate by Markov chains"},
    {"shape_check", &Tuning::shape_check, "check a region that is no half-space by subset simulation"},
});

}  // namespace

Tuning Tuning::from(const Options& options) {
  Tuning tuning;
  for (const Number& number : numbers) {
    if (options.all().contains(number.name)) tuning.*number.member = options.real(number.name);
  }
  for (const Switch& one : switches) {
    if (options.all().contains(one.name)) tuning.*one.member = options.flag(one.name);
  }
  return tuning;
}

std::vector<Option> Tuning::options(std::vector<Option> own) const {
  // One that is not at its usual value is always in force.
  for (const auto& [name, member, least, most, help] : numbers)
    own.emplace_back(Option::real(name, this->*member, help, least, most)).is_tuning =
        this->*member == Tuning().*member;
  for (const auto& [name, member, help] : switches)
    own.emplace_back(Option::flag(name, this->*member, help)).is_tuning = this->*member == Tuning().*member;
  return own;
}

}  // namespace yieldbench::audit
