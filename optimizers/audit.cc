#include <fmt/format.h>

#include <set>

#include "estimators/audit/loop.h"
#include "optimizers/core/design_run.h"
#include "optimizers/search/half_space_drift.h"
#include "optimizers/search/predicted_rates.h"
#include "surrogates/minimise.h"

namespace yieldbench::audit {
namespace {

/// Few, so that one batch compares several designs.
constexpr Index points_per_design = 6;
/// Cost caps: the rounds that rate designs all over the box, and the designs that are audited.
constexpr Index wide_rounds = 4, most_audits = 7;
/// For the choice, whose rate is minimised, and for a rival, which only needs points to simulate.
constexpr PredictedRates::Effort careful{.chains = 300, .draws = 800}, brief{.chains = 120, .draws = 300};

class DesignAudit {
 public:
  explicit DesignAudit(DesignRun& designs)
      : designs_(designs),
        run_(designs.run),
        scheduler_(run_.simulator),
        history_(run_.simulator),
        surrogates_(
            run_, designs.dimension(),
            [&](const Device& device) { return make_joint_process(device, designs.parameters()); },
            run_.options.flag("wide_search")),
        best_(designs.nominal) {}

  void run() {
    // 1. A Latin hypercube over design and variables starts the surrogates.
    constexpr Index points_per_parameter = 12;  // by trial
    const Index dimension = designs_.dimension(),
                start = start_size(dimension) + points_per_parameter * designs_.parameters();
    // A quarter of the budget is kept for the audit.
    const Index for_search = std::min<Index>(run_.simulator.remaining() * 3 / 4, start + run_.options.count("search"));
    Samples points = spread_points(start, dimension, start_scale(dimension), run_.random.substream("start"));
    points.row(0).setZero();
    simulate(points, designs_.spread_designs(start, run_.random.substream("designs")));

    // The choice has stopped improving once ln(rate) has fallen by so little, so many rounds in a row. By trial.
    constexpr double least_gain = 0.03;
    constexpr Index enough_steady = 3;
    for (Index round = 0, steady = 0; !surrogates_.causes().empty(); ++round) {
      const RandomStream stream = run_.random.substream("search").substream(round);
      // 2. In the first rounds, rate designs all over the box.
      const Matrix rivals = round < wide_rounds ? look_widely(stream) : Matrix(0, designs_.parameters());
      // 3. Move the choice downhill on the surrogates' rate, and simulate the boundaries of its rivals.
      const double gain = descend(stream);
      steady = gain < least_gain && round >= wide_rounds ? steady + 1 : 0;
      if (steady >= enough_steady || history_.size() + batch() > for_search) break;
      simulate_rivals(rivals, stream);
    }

    // Steps 4 to 6.
    audit_and_improve();
  }

 private:
  Index batch() const { return run_.options.count("batch"); }

  void simulate(const Samples& points, const Matrix& designs) {
    const Margins margins = designs_.simulate(points, designs);
    history_.add(with_designs(points, settings_of(designs)), margins);
    surrogates_.fit(history_);
  }

  /// Rates designs all over the box. The best may become the choice; returns two that could be best, given the
  /// uncertainty.
  Matrix look_widely(const RandomStream& stream) {
    // Cost caps: the designs that are rated, the chains for each, and those that are rated again with optimism.
    constexpr Index designs_per_parameter = 8, extra_designs = 4, chains = 80, shortlist = 8;
    // Standard deviations that are added to each margin, which gives a lower confidence bound on the rate.
    constexpr double optimism = 1.5;
    constexpr Index distant_rivals = 2;
    Matrix tried = designs_.spread_designs(designs_per_parameter * designs_.parameters() + extra_designs,
                                           stream.substream("wide"));
    tried.row(0) = best_;
    Vector rates(tried.rows()), optimistic_rates(tried.rows());
    for (Index i = 0; i < tried.rows(); ++i)
      rates[i] = PredictedRates(run_, surrogates_, tried.row(i), {.chains = chains}, stream).rough_log_rate();
    optimistic_rates.fill(infinity);
    for (const Index i : least_indices(rates, shortlist)) {
      if (i > 0)
        optimistic_rates[i] =
            PredictedRates(run_, surrogates_, tried.row(i), {.chains = chains, .optimism = optimism}, stream)
                .rough_log_rate();
    }
    // In ln(rate). The others' rates are rough, and the least of them too low (the winner's curse).
    constexpr int incumbent_bonus = 1;
    rates[0] -= incumbent_bonus;
    best_ = tried.row(least_indices(rates, 1).front());
    return rows_at(tried, least_indices(optimistic_rates, distant_rivals));
  }

  /// Moves the choice downhill, by at most `reach` in each parameter. Returns the fall of the rate's logarithm.
  double step_downhill(double reach, const RandomStream& stream) {
    constexpr Index evaluations_per_parameter = 20;  // a cost cap
    constexpr double tolerance = 2e-3;               // in ln(rate), far below the error of the draws
    rates_.emplace(run_, surrogates_, best_, careful, stream);
    const Box trust_region = Box::unit(best_.size()).around(best_, reach);
    const Minimum found = minimise_without_gradient(
        [&](const Vector& design) { return rates_->log_rate(design); }, best_, reach / 4, trust_region,
        {static_cast<int>(evaluations_per_parameter * best_.size()), tolerance});
    const double gain = rates_->log_rate(best_) - found.value;
    best_ = found.point;
    designs_.recommend(best_, Estimate::with_relative_error(std::exp(found.value), infinity));
    return gain;
  }

  /// Some such steps, each as far as one set of draws can be trusted.
  double descend(const RandomStream& stream) {
    constexpr double reach = 0.1;  // of each range
    constexpr int most_steps = 4;  // a cost cap
    // A step that takes less than this share of its reach has found a minimum inside it.
    constexpr double full_step = 0.7;
    double gain = 0;
    for (int step = 0; step < most_steps; ++step) {
      const Vector before = best_;
      gain += step_downhill(reach, stream.substream(step));
      if ((best_ - before).cwiseAbs().maxCoeff() < full_step * reach) break;
    }
    return gain;
  }

  /// As far from the choice, in a random direction, as leaves it within a few times its rate.
  Vector close_rival(const RandomStream& stream) const {
    constexpr double most_log_ratio = 1.5;  // 4.5 times the rate
    const double limit = rates_->log_rate(best_) + most_log_ratio;
    const Vector direction = run_.device.normals(stream, {0, best_.size()}, 1).cast<double>().normalized();
    Vector rival;
    // Backtracking, in shares of each range.
    for (const double distance : {0.2, 0.1, 0.05, 0.025}) {
      rival = Box::unit(best_.size()).nearest(best_ + distance * direction);
      if (rates_->log_rate(rival) < limit) break;
    }
    return rival;
  }

  /// One batch, on the boundaries of the designs between which the choice lies.
  void simulate_rivals(const Matrix& distant, const RandomStream& stream) {
    Samples points;
    Matrix at;
    for (Index i = 0; points.rows() < batch(); ++i) {
      const RandomStream own = stream.substream("rivals").substream(i);
      const Index count = std::min(points_per_design, batch() - points.rows());
      const bool is_distant = i < distant.rows();
      const Vector design = is_distant ? Vector(distant.row(i)) : close_rival(own);
      append_rows(points, (is_distant ? PredictedRates(run_, surrogates_, design, brief, own) : *rates_)
                              .telling_points(design, count, own));
      append_rows<Matrix>(at, design.transpose().replicate(count, 1));
    }
    simulate(points, at);
  }

  /// Starts an audit at the choice.
  void settle_at_choice() {
    settled_ = best_;
    const auto simulate = [this, design = best_](const Samples& points, double /*scale*/) {
      return scheduler_.simulate({with_designs(points, design.transpose())});
    };
    const Tuning& tuning = surrogates_.tuning();
    loop_.emplace(Context{run_, scheduler_, history_, surrogates_, simulate},
                  SettingAudit(settings_of(best_), {tuning.fewest_audited, tuning.share_of_target}, true),
                  fmt::format("design {}: ", ++audits_));
    loop_->take_over_regions();
  }

  /// The audit may show failures that the choice did not allow for, and the choice is then made again.
  void audit_and_improve() {
    constexpr Index audits_in_reserve = 3;  // the budget that a move needs, in audits like the present one
    std::optional<std::pair<Vector, Estimate>> least;
    for (int choice = 1;; ++choice) {
      settle_at_choice();
      const auto may_choose_again = [&] {
        return choice < most_audits && run_.options.flag("wide_search") && loop_->uses_surrogates() &&
               run_.simulator.remaining() > audits_in_reserve * loop_->spent();
      };
      // 4. Audit the choice with fresh simulations.
      if (!audit_the_choice(may_choose_again)) {
        // 5. The search has found new regions: move downhill on those, and audit again.
        descend_with_half_spaces();
        continue;
      }
      // Only a clear difference counts, or the least of several noisy estimates would be too low.
      const Estimate audited = run_.latest();
      if (!least || audited.ci95.low < least->second.ci95.high) least = {best_, audited};
      // 6. Measure how the known regions move with the design, and audit again nearby if the rate would halve.
      surrogates_.look_at(settings_of(best_));
      const std::optional<Vector> better =
          may_choose_again() && audited.p_fail > 0 ? better_design_nearby(designs_, surrogates_, best_) : std::nullopt;
      if (!better) break;
      best_ = *better;
    }
    designs_.recommend(least->first, least->second);
  }

  /// Only simulations made after the choice count, so the estimate is free of the winner's curse. Returns early, with
  /// false, if the search has found regions that were not known.
  bool audit_the_choice(const std::function<bool()>& may_choose_again) {
    for (const Index known = separate_regions();;) {
      loop_->advance(loop_->next_count(batch() / 2), designs_.next_stream());
      Estimate estimate = loop_->estimate();
      const bool is_outdated = separate_regions() > known && may_choose_again();
      estimate.may_stop = estimate.may_stop && !is_outdated;
      if (designs_.recommend(best_, estimate) || (estimate.may_stop && estimate.p_fail == 0)) return true;
      if (is_outdated && loop_->has_searched()) return false;
    }
  }

  Index separate_regions() const {
    std::set<Index> regions;
    for (const Index limit : surrogates_.limits()) {
      for (const HalfSpace& half_space : surrogates_.model(limit).half_spaces()) {
        if (half_space.is_separate) regions.insert(half_space.region);
      }
    }
    return std::ssize(regions);
  }

  /// Moves the choice by the half-spaces as well as the surrogates. Each step measures how their distances change with
  /// the design, and goes no further than those measurements reach. A step that turns back halves the reach.
  void descend_with_half_spaces() {
    // Cost caps: the steps, and the part of what has been spent that must still be left.
    constexpr int most_steps = 10, reserve_divisor = 3;
    // In ln(rate), and as a share of each range. By trial.
    constexpr double least_gain = 0.05, first_reach = 0.2;
    double reach = first_reach;
    Vector last_move = Vector::Zero(best_.size());
    for (int step = 0; step < most_steps && run_.simulator.remaining() > run_.simulator.used() / reserve_divisor;
         ++step) {
      if (settled_ != best_) settle_at_choice();
      surrogates_.look_at(settings_of(best_));
      measure_drifts(designs_, surrogates_, best_, reach / 2);
      const Vector before = best_;
      const double gain = step_downhill(reach, designs_.next_stream());
      if (gain < least_gain) break;
      if ((best_ - before).dot(last_move) < 0) reach /= 2;
      last_move = best_ - before;
      // The smooth surrogates were trained for another choice.
      if (std::ranges::any_of(surrogates_.limits(),
                              [&](Index limit) { return surrogates_.model(limit).surrogate() != nullptr; }))
        simulate_rivals(Matrix(0, best_.size()), designs_.next_stream());
    }
  }

  DesignRun& designs_;
  Run& run_;
  Scheduler scheduler_;
  History history_;
  SurrogateSet surrogates_;
  std::optional<AuditLoop> loop_;
  Index audits_ = 0;
  /// The design of the loop, and the choice.
  Vector settled_, best_;
  std::optional<PredictedRates> rates_;
};

const RegisterMethod audit{{
    .name = "audit",
    .summary = "one surrogate over design and variables chooses, and fresh simulations audit its choice",
    .citation = "docs/optimization.md",
    .fidelity = Fidelity::own,
    .options = with_audit_options(
        {Option::count("batch", 24, "of the search", 2),
         Option::count("search", 264, "the most simulations between the start design and the audit")}),
    .batch_follows_jobs = true,
    .default_budget = 100'000,
    .run = [](DesignRun& designs) { DesignAudit(designs).run(); },
}};

}  // namespace
}  // namespace yieldbench::audit
