#include "estimators/audit/audit.h"

#include <fmt/format.h>

#include "estimators/audit/explain.h"
#include "estimators/audit/setting_audit.h"
#include "estimators/core/method.h"
#include "estimators/presampling/presamplers.h"
#include "estimators/presampling/presampling.h"
#include "estimators/sampling/failure_mixture.h"
#include "estimators/sampling/failure_set.h"
#include "estimators/sampling/region_proposal.h"
#include "estimators/sampling/surrogate_loop.h"

namespace yieldbench::audit {
namespace {

class Audit {
 public:
  Audit(Run& run, const SurrogateMaker& make)
      : run_(run),
        history_(run.simulator),
        beliefs_(run, run.dimension(), make),
        start_scale_(start_scale(run.dimension())) {}

  void run() {
    const Index dimension = run_.dimension();
    Samples design = spread_points(std::max(start_size(dimension), run_.options.count("batch")), dimension,
                                   start_scale_, run_.random.substream("start"));
    design.row(0).setZero();
    history_.simulate(design);
    // Flat margins show no way to the boundary, so only failures themselves can.
    const bool are_flat = std::ranges::all_of(first_indices(run_.simulator.limits()),
                                              [&](Index k) { return is_flat(history_.margins().col(k)); });
    while (are_flat && history_.failure_count() < 6 && searches_ < 4)
      search_further(run_.random.substream("blind").substream(searches_));
    for (std::int64_t round = 0; !run_.converged(); ++round) {
      if (!advance(run_.random.substream(round))) return;
    }
  }

 private:
  Index batch() const { return run_.simulator.affordable(std::max(run_.options.count("batch"), history_.size() / 10)); }

  /// One round. False if the run is over without one.
  bool advance(const RandomStream& stream) {
    const Index count = batch();
    {
      const ScopedTimer timer = run_.time_training();
      beliefs_.fit(history_);
    }
    contradictions_ = beliefs_.contradict(history_) ? contradictions_ + 1 : 0;
    if (contradictions_ >= 3) return finish_without_surrogates("it contradicts its own data");
    const Regions regions = find_regions(run_, beliefs_, stream.substream("regions"));
    if (regions.are_empty()) return search_further(stream);
    proposal_ = regions.proposal();
    // The pool's own error should be small beside the target, within what memory allows.
    const auto wanted = static_cast<Index>(std::min(1e6, 40 / std::pow(run_.target_fom(), 2)));
    const Index size = std::max<Index>(4000, std::min(wanted, 4'000'000 / (run_.dimension() + 50)));
    const Pool pool = draw_pool(run_, beliefs_, *proposal_, size, stream.substream("pool"));
    if (!(pool.rate() > 0)) return search_further(stream);

    const Picks picks = pick(pool, count, stream.substream("picks"));
    rounds_.push_back(picks.settle(history_.simulate(picks.points).fails));
    Estimate estimate = combine_rounds(rounds_, run_.target_fom());
    estimate.may_stop = estimate.may_stop && contradictions_ == 0;
    if (run_.simulator.failed_simulations_fail())
      estimate.failed_simulation_share = share_near_failed_simulations(history_, pool.typical_failures(200));
    if (run_.simulator.failures_seen() == 0) estimate = {};  // so far it is all extrapolation
    if (run_.report(estimate) || run_.simulator.remaining() == 0) {
      Explanation explanation = explain(beliefs_, regions, pool, run_.simulator.limits());
      explanation.searched_radius = history_.points().rowwise().norm().maxCoeff();
      run_.explain(std::move(explanation));
      return false;
    }
    if (history_.failure_count() == 0 && rounds_.size() % 4 == 0) return search_further(stream);
    return !is_hopeless() || finish_without_surrogates("it has not learnt the boundary");
  }

  /// After this many simulations, a variance above that of plain importance sampling will not come down.
  bool is_hopeless() const {
    constexpr double importance_sampling_variance = 10;
    const double fom = run_.latest().fom;
    return history_.size() > 1000 + 2 * run_.dimension() &&
           fom * fom * history_.size() > 4 * importance_sampling_variance;
  }

  /// For when no failure is predicted, or none has been found. False once the search is wide enough.
  bool search_further(const RandomStream& stream) {
    constexpr int most_searches = 5;
    if (++searches_ > most_searches) {
      if (history_.failure_count() > 0) return finish_without_surrogates("it predicts no failure");
      run_.warn(fmt::format("the search went out to {:.1f} sigma from the nominal point.",
                            history_.points().rowwise().norm().maxCoeff()));
      return false;
    }
    const double scale = start_scale_ * std::pow(1.3, searches_);
    history_.simulate(
        spread_points(std::max<Index>(batch(), 24), run_.dimension(), scale, stream.substream("further")));
    return true;
  }

  /// The worst case: adaptive importance sampling around the failures, and wherever the surrogates last looked.
  bool finish_without_surrogates(std::string_view reason) {
    constexpr Index failures_wanted = 50, most_centres = 300;
    run_.warn(
        fmt::format("the surrogate was set aside, since {}. Importance sampling took over, at a higher cost.", reason));
    run_.report({});
    if (finish_if_failure_is_common(run_, history_)) return false;
    History own(run_.simulator);  // audited points crowd where the surrogate was looking, so they would mislead
    search_onion({run_.device, run_.random.substream("presampling"), own, failures_wanted}, false);
    FailureSet failures(run_, own.failure_count() > 0 ? own : history_, true);
    ImportanceSampler sampler(run_, std::max<Index>(100, run_.options.count("batch")));
    while (!run_.converged()) {
      Mixture mixture = mixture_by_density(failures.centres()).with_defensive_share(0.1);
      if (proposal_)
        append_components(mixture,
                          {proposal_->means, proposal_->scales, proposal_->log_shares.array() + std::log(0.5)});
      failures.add(sampler.sample(mixture), most_centres);
    }
    return false;
  }

  Run& run_;
  History history_;
  Beliefs beliefs_;
  double start_scale_;
  std::vector<Round> rounds_;
  std::optional<Mixture> proposal_;
  int contradictions_ = 0, searches_ = 0;
};

const RegisterEstimator audit{{
    .name = "audit",
    .summary = "a surrogate counts the failures, and each simulation measures its error",
    .citation = "docs/audit.md",
    .fidelity = Fidelity::own,
    .options = {Option::count("batch", 12, "the smallest batch; for a netlist or command, --jobs if that is more")},
    .batch_follows_jobs = true,
    .run = [](Run& run) { run_audit(run, make_margin_process); },
}};

}  // namespace

void run_audit(Run& run, const SurrogateMaker& make_surrogate) { Audit(run, make_surrogate).run(); }

}  // namespace yieldbench::audit
