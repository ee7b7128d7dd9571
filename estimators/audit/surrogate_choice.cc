#include "estimators/audit/surrogate_choice.h"

#include <algorithm>

#include "support/math/statistics.h"

namespace yieldbench::audit {
namespace {

/// In nats. A rival is never further behind than this, so that it can return.
constexpr double worst_lead = -8;
/// Of a lead, what is left a round later.
constexpr double forgetting_factor = 0.75;
/// The nominal margin over a regression's error.
constexpr double useful_precision = 8, high_precision = 40;
/// Bounds the loss of one verdict.
constexpr double least_chance = 0.02;
/// The growth of the data at which a regression in use, a rival and a rival far behind are fitted again.
constexpr double chosen_growth = 1.12, rival_growth = 1.3, straggler_growth = 1.45;

}  // namespace

Vector failure_chances(const Prediction& prediction) {
  return prediction.mean.cwiseQuotient(prediction.spread).unaryExpr([](double z) {
    return z > certain_beyond ? 0 : z < -certain_beyond ? 1 : normal_cdf(-z);
  });
}

Prediction SurrogateChoice::Candidate::predict(const Samples& points, bool with_spread) const {
  return kind.is_process ? model->predict(points, with_spread) : calibration(model->predict(points, true));
}

SurrogateChoice::SurrogateChoice(Device device, SurrogateMaker make_process, bool has_values, const Tuning& tuning)
    : device_(std::move(device)), winning_lead_(tuning.winning_lead) {
  const auto add = [&](bool is_wanted, const SurrogateKind& kind) {
    for (const bool omits : {false, true}) {
      if (is_wanted && (has_values || kind.is_process)) candidates_.emplace_back(kind, omits);
    }
  };
  add(true, {"a Gaussian process", std::move(make_process), true});
  add(tuning.expansion, {"a sparse expansion", [](const Device&) { return make_sparse_expansion(); }});
  add(tuning.exponentials, {"a sum of exponentials", [](const Device&) { return make_exponential_sum(); }});
  add(tuning.pursuit, {"projection pursuit", [](const Device&) { return make_projection_pursuit(); }});
  candidates_.emplace_back(SurrogateKind{"half-spaces alone"}, true);
}

void SurrogateChoice::refit(Candidate& candidate, const TrainingSet& data) const {
  constexpr Index fewest_rows = 5;  // fewer are not worth a fit
  const Indices rows = indices_where(data.margins.size(), [&](Index i) {
    return !(candidate.kind.is_process && data.is_far[i]) && !(candidate.omits_half_spaces && data.is_in_half_space[i]);
  });
  // A process is only ever given more rows, so one that loses some starts again.
  if (candidate.omits_half_spaces && candidate.regions_seen != data.separate_regions) candidate.model.reset();
  candidate.rows_seen = data.margins.size();
  candidate.regions_seen = data.separate_regions;
  if (std::ssize(rows) < fewest_rows) return;
  if (!candidate.model) candidate.model = candidate.kind.make(device_);
  candidate.fit(rows_at(data.points, rows), rows_at(data.margins, rows));
  if (candidate.kind.is_process) return;
  const Prediction bulk = candidate.model->predict(data.points.topRows(1), true);
  candidate.precision = std::abs(bulk.mean[0]) / bulk.spread[0];
}

void SurrogateChoice::fit(const TrainingSet& data, bool tries_rivals) {
  has_half_spaces_ = data.separate_regions > 0;
  const auto best = std::ranges::max_element(candidates_, {}, &Candidate::lead);
  if (best->lead > winning_lead_) choose(best - candidates_.begin());
  for (Index k = 0; k < std::ssize(candidates_); ++k) {
    Candidate& candidate = candidates_[k];
    if (!(candidate.kind.make || candidate.model) || (candidate.omits_half_spaces && !has_half_spaces_)) continue;
    const double growth = static_cast<double>(data.margins.size()) / std::max<Index>(1, candidate.rows_seen);
    const bool is_outdated = candidate.omits_half_spaces && candidate.regions_seen != data.separate_regions;
    const bool is_due =
        k == chosen_ ? candidate.kind.is_process || is_outdated || growth >= chosen_growth
                     : tries_rivals && growth >= (candidate.lead < worst_lead / 2 ? straggler_growth : rival_growth);
    if (!is_due) continue;
    refit(candidate, data);
    candidate.lead =
        std::max(candidate.lead, -winning_lead_ / 2);  // what it has learnt since may be all that it lacked
    // Verdicts tell little while nearly all pass, so a regression that predicts new margins closely need not wait for
    // them.
    constexpr int clear_factor = 3;
    if (candidate.precision > std::max(high_precision, clear_factor * candidates_[chosen_].precision)) choose(k);
  }
}

void SurrogateChoice::score(const Samples& points, const Flags& fails, const AddedChances& added) {
  Vector log_likelihoods = Vector::Constant(std::ssize(candidates_), not_a_number);
  for (Index k = 0; k < log_likelihoods.size(); ++k) {
    Candidate& candidate = candidates_[k];
    if (!candidate.model && !(!candidate.kind.make && has_half_spaces_)) continue;
    const Eigen::ArrayXd others = added(candidate.fitted());
    Eigen::ArrayXd passes = 1 - others;
    if (candidate.model) passes *= 1 - failure_chances(candidate.predict(points, true)).array();
    // The prequential log score: sum ln P(verdict), where a pass needs both the surrogate and the half-spaces to pass.
    log_likelihoods[k] = (least_chance + fails.select(1 - passes, passes)).log().sum();
    if (!candidate.model || candidate.kind.is_process) continue;
    // A regression is calibrated on the verdicts that the half-spaces have next to no part in.
    constexpr double most_other_chance = 0.1;
    const Indices own = indices_where(points.rows(), [&](Index i) { return others[i] < most_other_chance; });
    if (!own.empty()) candidate.calibration.add(candidate.model->predict(rows_at(points, own), true), fails(own));
  }
  for (Index k = 0; k < log_likelihoods.size(); ++k) {
    const double gain = log_likelihoods[k] - log_likelihoods[chosen_];
    if (!std::isnan(gain)) candidates_[k].lead = std::max(worst_lead, forgetting_factor * candidates_[k].lead + gain);
  }
}

void SurrogateChoice::choose(Index candidate) {
  const double lead = candidates_[candidate].lead;
  for (Candidate& other : candidates_) other.lead = std::clamp(other.lead - lead, worst_lead, 0.0);
  chosen_ = candidate;
}

void SurrogateChoice::leave_out_half_spaces() {
  // A regression that is precise has coped with those rows.
  const Candidate& now = candidates_[chosen_];
  if (now.kind.make && !now.omits_half_spaces && now.precision < high_precision) choose(chosen_ + 1);
}

bool SurrogateChoice::has_chosen_useful_regression() const { return candidates_[chosen_].precision > useful_precision; }

bool SurrogateChoice::try_steps(const Samples& points, const Vector& margins, const Vector& gradient,
                                const std::function<Vector(const Samples&)>& simulate) {
  constexpr Index most_tries = 16;  // a cost cap
  if (steps_ || points.cols() != gradient.size() || ++tries_of_steps_ > most_tries) return false;
  std::shared_ptr<SteppedMargin> found = fit_stepped_margin(points, margins, gradient);
  if (!found || !found->is_confirmed(points, margins, simulate) || steps_) return false;
  steps_ = std::move(found);
  // No smooth rival could do better, though one might seem to while the planes are rough.
  candidates_.erase(candidates_.begin() + 1, candidates_.end() - 1);
  candidates_[0] = {{"a margin with steps"}, false};
  candidates_[0].model = steps_;
  candidates_[0].precision = high_precision;
  choose(0);
  return true;
}

void SurrogateChoice::choose_none() { choose(std::ssize(candidates_) - 1); }

}  // namespace yieldbench::audit
