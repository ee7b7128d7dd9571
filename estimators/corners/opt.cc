#include "estimators/core/corner_run.h"
#include "estimators/sampling/flow_proposal.h"
#include "estimators/sampling/weight_sum.h"

namespace yieldbench {
namespace {

class ProposalTransfer {
 public:
  explicit ProposalTransfer(CornerRun& corners)
      : corners_(corners),
        run_(corners.run),
        sums_(corners.corners()),
        flow_(make_conditional_flow(run_, corners.dimension(), corners.codes.cols(), run_.random.substream("flow"))) {}

  void run() {
    constexpr int start_divisor = 5;  // the start has two halves, each a fifth of the plan; set by hand
    const Index count = corners_.corners(), rounds = run_.options.count("rounds");
    const Index planned = std::min<Index>(run_.simulator.remaining(), run_.options.count("plan") * count);
    // Plain draws at each corner give the first failures.
    plain_draws_ = std::max<Index>(1, planned / (start_divisor * count));
    for (Index k = 0; k < count; ++k) start(k, plain_draws_);
    const Index batch = std::max<Index>(1, (planned - run_.simulator.used()) / rounds);
    for (Index round = 0; !report(); ++round) {
      if (round < rounds && !failures_.empty()) {
        // Fit one flow q(x | corner) to all failures, by maximising sum_i w_i ln q(x_i | corner_i).
        const ScopedTimer timer = run_.time_training();
        failures_.fit(*flow_, flow_training(run_));
      }
      // At each corner that is not settled, draw from q and estimate P = mean of I p/q over all rounds.
      const Indices open = indices_where(count, [&](Index k) { return !corners_.is_settled(corners_.latest()[k]); });
      for (const Index k : open) {
        const Index size = run_.simulator.affordable(std::max<Index>(1, batch / std::ssize(open)));
        const ProposalDraws draws =
            draw_from_flow(*flow_, code(k), corners_.dimension(), size, run_.device, next_stream());
        sums_[k].add(draws.log_weights, simulate(draws, k));
        report();
      }
    }
  }

 private:
  Vector code(Index corner) const { return corners_.codes.row(corner); }
  RandomStream next_stream() const { return run_.random.substream(run_.simulator.used()); }

  Margins simulate(const ProposalDraws& draws, Index corner) {
    Margins margins = corners_.simulate(draws.points, Indices(draws.points.rows(), corner));
    failures_.add(draws, margins.fails, code(corner));
    return margins;
  }

  /// Two halves of plain draws; but if the first shows no failure, the second is wide and only teaches the flow.
  void start(Index corner, Index half) {
    constexpr int wide_scale = 3;  // set by hand: a boundary at 4.5 sigma is then 1.5 standard deviations away
    const auto draw = [&](double scale) {
      const Mixture proposal = Mixture::gaussian(Vector::Zero(corners_.dimension()), scale);
      const Samples points = run_.device.draw(proposal, next_stream(), {0, half});
      return simulate({points, run_.device.log_weights(proposal, points)}, corner);
    };
    const Margins first = draw(1), second = draw(first.fails.any() ? 1 : wide_scale);
    sums_[corner].add(Vector::Zero(half), first);
    // Counting it after one lucky failure, and not otherwise, would dilute exactly the runs that are high.
    if (first.fails.count() >= fewest_failures) sums_[corner].add(Vector::Zero(half), second);
  }

  bool report() {
    std::vector<Estimate> estimates;
    estimates.reserve(sums_.size());
    for (const WeightSum& sum : sums_) {
      Estimate& estimate = estimates.emplace_back(sum.estimate());
      // Weighted draws that all pass bound nothing, but the plain ones of the start do.
      if (estimate.p_fail == 0 && sum.samples() > 0) estimate.ci95 = binomial_interval(0, plain_draws_);
    }
    return corners_.report(estimates);
  }

  CornerRun& corners_;
  Run& run_;
  std::vector<WeightSum> sums_;
  Index plain_draws_ = 0;
  ConditionedFailures failures_;
  std::unique_ptr<Flow> flow_;
};

const RegisterMethod opt{{
    .name = "opt",
    .summary = "importance sampling from one spline flow, conditioned on the corner",
    .citation = "Y. Liu, G. Dai, Y. Cheng, W. Kang and W. W. Xing, \"OPT: optimal proposal transfer for efficient "
                "yield optimization for analog and SRAM circuits\", ICCAD, 2023",
    .fidelity = Fidelity::reconstruction,
    .options =
        combine({flow_options(),
                 {Option::count("rounds", 10, "updates of the flow"),
                  Option::count("plan", 1000,
                                "simulations a corner, or the budget if that is less, of which 40% are the start")}}),
    .departures = {"The paper transfers between designs. The use on corners, and the split of the budget, are ours.",
                   "Failures are weighted by the density that drew them, a tenth of the draws are nominal, and in up "
                   "to four variables a fifth are wide."},
    .uses_libtorch = true,
    .default_budget = 20'000,
    .run = [](CornerRun& corners) { ProposalTransfer(corners).run(); },
}};

}  // namespace
}  // namespace yieldbench
