#include "estimators/audit/setting_audit.h"
#include "optimizers/core/design_run.h"
#include "optimizers/search/predicted_rates.h"
#include "surrogates/minimise.h"

namespace yieldbench::audit {
namespace {

constexpr Index points_a_design = 6, wide_rounds = 4;
constexpr PredictedRates::Effort careful{.chains = 300, .draws = 800}, brief{.chains = 120, .draws = 300};

class DesignAudit {
 public:
  explicit DesignAudit(DesignRun& designs)
      : designs_(designs),
        run_(designs.run),
        history_(run_.simulator),
        beliefs_(run_, designs.dimension(),
                 [&](const Device& device) { return make_joint_process(device, designs.parameters()); }),
        best_(designs.nominal) {}

  void run() {
    const Index dimension = designs_.dimension(), start = start_size(dimension) + 12 * designs_.parameters();
    const Index for_search = std::min<Index>(run_.simulator.remaining() * 3 / 4, start + run_.options.count("search"));
    Samples points = spread_points(start, dimension, start_scale(dimension), run_.random.substream("start"));
    points.row(0).setZero();
    simulate(points, designs_.spread_designs(start, run_.random.substream("designs")));
    for (Index round = 0, steady = 0; !beliefs_.causes().empty(); ++round) {
      const RandomStream stream = run_.random.substream("search").substream(round);
      const Matrix rivals = round < wide_rounds ? look_widely(stream) : Matrix(0, designs_.parameters());
      const double gain = descend(stream);
      steady = gain < 0.03 && round >= wide_rounds ? steady + 1 : 0;
      if (steady >= 3 || history_.size() + batch() > for_search) break;
      simulate_rivals(rivals, stream);
    }
    audit_the_choice();
  }

 private:
  Index batch() const { return run_.options.count("batch"); }

  Flags simulate(const Samples& points, const Matrix& designs) {
    const Margins margins = designs_.simulate(points, designs);
    history_.add(with_designs(points, settings_of(designs)), margins);
    const ScopedTimer timer = run_.time_training();
    beliefs_.fit(history_);
    return margins.fails;
  }

  /// Rates designs all over the box. The best may become the choice; returns two that could be best, given the doubt.
  Matrix look_widely(const RandomStream& stream) {
    Matrix tried = designs_.spread_designs(8 * designs_.parameters() + 4, stream.substream("wide"));
    tried.row(0) = best_;
    Vector rates(tried.rows()), hopes(tried.rows());
    for (Index i = 0; i < tried.rows(); ++i)
      rates[i] = PredictedRates(run_, beliefs_, tried.row(i), {.chains = 80}, stream).rough_log_rate();
    hopes.fill(infinity);
    for (const Index i : least_indices(rates, 8)) {
      if (i > 0)
        hopes[i] =
            PredictedRates(run_, beliefs_, tried.row(i), {.chains = 80, .optimism = 1.5}, stream).rough_log_rate();
    }
    rates[0] -= 1;  // the others' rates are rough, and the least of them too low
    best_ = tried.row(least_indices(rates, 1).front());
    return rows_at(tried, least_indices(hopes, 2));
  }

  /// Moves the choice downhill, as far as one set of draws can be trusted each time. Returns the logarithm's fall.
  double descend(const RandomStream& stream) {
    constexpr double reach = 0.1;
    double gain = 0;
    for (int step = 0; step < 4; ++step) {
      rates_.emplace(run_, beliefs_, best_, careful, stream.substream(step));
      const Box trusted{(best_.array() - reach).max(0), (best_.array() + reach).min(1)};
      const Minimum found =
          minimise_without_gradient([&](const Vector& design) { return rates_->log_rate(design); }, best_, reach / 4,
                                    trusted, {static_cast<int>(20 * best_.size()), 2e-3});
      gain += rates_->log_rate(best_) - found.value;
      const double moved = (found.point - best_).cwiseAbs().maxCoeff();
      best_ = found.point;
      designs_.recommend(best_, Estimate::with_relative_error(std::exp(found.value), infinity));
      if (moved < 0.7 * reach) break;
    }
    return gain;
  }

  /// As far from the choice, in a random direction, as leaves it within a few times its rate.
  Vector close_rival(const RandomStream& stream) const {
    const double limit = rates_->log_rate(best_) + 1.5;
    const Vector direction = run_.device.normals(stream, {0, best_.size()}, 1).cast<double>().normalized();
    Vector rival;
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
      const Index count = std::min(points_a_design, batch() - points.rows());
      const bool is_distant = i < distant.rows();
      const Vector design = is_distant ? Vector(distant.row(i)) : close_rival(own);
      append_rows(points, (is_distant ? PredictedRates(run_, beliefs_, design, brief, own) : *rates_)
                              .telling_points(design, count, own));
      append_rows<Matrix>(at, design.transpose().replicate(count, 1));
    }
    simulate(points, at);
  }

  /// Only simulations made after the choice count, so the estimate is free of the winner's bias.
  void audit_the_choice() {
    SettingAudit audit(settings_of(best_), {});
    for (bool is_done = false; !is_done;) {
      const Index count = run_.simulator.affordable(std::max(batch() / 2, audit.spent() / 6));
      const Flags fails = simulate(audit.propose(run_, beliefs_, count, designs_.next_stream()), best_.transpose());
      audit.settle(run_, history_, fails);
      is_done =
          designs_.recommend(best_, audit.estimate()) || (audit.estimate().may_stop && audit.estimate().p_fail == 0);
    }
  }

  DesignRun& designs_;
  Run& run_;
  History history_;
  Beliefs beliefs_;
  Vector best_;
  std::optional<PredictedRates> rates_;
};

const RegisterMethod audit{{
    .name = "audit",
    .summary = "one surrogate over design and variables chooses, and fresh simulations audit its choice",
    .citation = "docs/optimization.md",
    .fidelity = Fidelity::own,
    .options = {Option::count("batch", 24, "of the search; for a netlist or command, --jobs if that is more", 2),
                Option::count("search", 264, "the most simulations between the start design and the audit")},
    .batch_follows_jobs = true,
    .default_budget = 5000,
    .run = [](DesignRun& designs) { DesignAudit(designs).run(); },
}};

}  // namespace
}  // namespace yieldbench::audit
