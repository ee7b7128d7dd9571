#include <fmt/format.h>

#include "estimators/audit/loop.h"
#include "estimators/core/corner_run.h"

namespace yieldbench::audit {
namespace {

/// Fewer simulations than this are not worth a pool.
constexpr Index packet = 7;

/// The corners that share their surrogates. The cost of a prediction grows with the square of their number.
constexpr Index most_in_group = 5;

/// Splits the corners in halves, again and again, each time along the code in which they differ most.
std::vector<Indices> groups_of(const Matrix& codes, Indices corners) {
  const Index groups = (std::ssize(corners) + most_in_group - 1) / most_in_group;
  if (groups == 1) return {corners};
  const Matrix own = rows_at(codes, corners);
  Index widest = 0;
  (own.rowwise() - own.colwise().mean()).colwise().norm().maxCoeff(&widest);
  std::ranges::stable_sort(corners, {}, [&](Index k) { return codes(k, widest); });
  const auto middle = corners.begin() + std::ssize(corners) * (groups / 2) / groups;
  std::vector<Indices> all = groups_of(codes, {corners.begin(), middle});
  std::ranges::move(groups_of(codes, {middle, corners.end()}), std::back_inserter(all));
  return all;
}

/// A row a corner and a column a limit, from margins whose corners come in turn. A corner whose margins dwarf another's
/// is scaled down, or the smaller ones would pass for noise. The others keep the one unit, and so their common slopes.
Matrix units_for(const Matrix& margins, Index corners) {
  if (margins.rows() < corners) return Matrix::Ones(corners, margins.cols());
  Matrix sizes(corners, margins.cols());
  for (Index k = 0; k < sizes.size(); ++k)
    sizes(k) = typical_size(margins(Eigen::seq(k % corners, Eigen::indexing::last, corners), k / corners));
  const Eigen::ArrayXXd ratios = sizes.array().rowwise() / sizes.array().colwise().minCoeff();
  // The ratio to the smallest corner beyond which one is scaled, and that to which it is brought. By trial.
  constexpr int most_ratio = 25, scaled_ratio = 8;
  return (ratios > most_ratio).select(ratios / scaled_ratio, 1);
}

class CornerAudit {
 public:
  explicit CornerAudit(CornerRun& corners)
      : corners_(corners),
        run_(corners.run),
        scheduler_(run_.simulator),
        units_(corners.corners(), run_.simulator.limits()),
        loops_(corners.corners()) {
    for (Indices& members : groups_of(corners.codes, first_indices(corners.corners())))
      groups_.emplace_back(corners, std::move(members));
  }

  void run() {
    SampleBatch all;
    Flags fails;
    scheduler_.together(std::ssize(groups_),
                        [&](Index k) { start(groups_[k], all, fails, run_.random.substream("start").substream(k)); });
    corners_.bound_by_start(all.points, all.corners, fails);
    try {
      for (std::int64_t round = 0; !advance(run_.random.substream(round));) ++round;
    } catch (const BudgetExhausted&) {
      report();
    }
  }

 private:
  struct Group {
    Group(CornerRun& all, Indices own)
        : members(std::move(own)),
          history(all.run.simulator),
          surrogates(
              all.run, all.dimension(),
              [&all](const Device& device) { return make_joint_process(device, all.codes.cols()); },
              all.run.options.flag("wide_search")) {}

    Indices members;
    History history;
    SurrogateSet surrogates;
  };

  Margins in_units(Margins margins, const Indices& corner_of) const {
    margins.values.array() /= rows_at(units_, corner_of).array();
    return margins;
  }

  /// One Latin hypercube, dealt to the group's corners in turn. Each gets its nominal point, and adds a few to the
  /// size.
  void start(Group& group, SampleBatch& all, Flags& fails, const RandomStream& stream) {
    constexpr Index points_per_corner = 3;
    const Index dimension = corners_.dimension(), count = std::ssize(group.members);
    SampleBatch design{
        spread_points(start_size(dimension) + points_per_corner * count, dimension, start_scale(dimension), stream)};
    design.points.topRows(count).setZero();
    const Index affordable = std::max<Index>(1, run_.simulator.remaining() / std::ssize(groups_));
    design.points.conservativeResize(std::min(design.size(), affordable), Eigen::NoChange);
    for (Index i = 0; i < design.size(); ++i) design.corners.push_back(group.members[i % count]);
    const Margins margins = scheduler_.simulate(design);
    units_(group.members, Eigen::indexing::all) = units_for(margins.values, count);
    group.history.add(corners_.coded(design.points, design.corners), in_units(margins, design.corners));
    append_rows(all.points, design.points);
    all.corners.insert(all.corners.end(), design.corners.begin(), design.corners.end());
    append_rows(fails, margins.fails);

    // The surrogates' uncertainty is checked at every corner, so with many corners each needs fewer checks of its own.
    const Tuning& tuning = group.surrogates.tuning();
    const StoppingRule rule{tuning.fewest_audited * (1 + 1.0 / count) / 2,
                            std::lerp(1, tuning.share_of_target, 1.0 / count)};
    for (const Index k : group.members) {
      const auto simulate = [this, k](const Samples& points, double scale) {
        const Indices corner_of(points.rows(), k);
        return in_units(scheduler_.simulate({points, corner_of, Vector::Constant(points.rows(), scale)}), corner_of);
      };
      loops_[k] =
          std::make_unique<AuditLoop>(Context{run_, scheduler_, group.history, group.surrogates, simulate},
                                      SettingAudit(corners_.codes.row(k), rule), fmt::format("corner {}: ", k + 1));
      const auto [stored, of_stored] = run_.simulator.take_stored(k);
      loops_[k]->take_stored(stored, in_units(of_stored, Indices(stored.size(), k)));
    }
  }

  /// A figure of merit of 0.1 counts as much as an error of 0.1% of a yield, unless that yield is as good as none.
  double error_of(const Estimate& estimate) const {
    constexpr double unit_fom = 0.1, unit_yield_error = 1e-3, least_yield = 0.01;
    // Bounds, so that no open corner takes the whole batch or is starved.
    constexpr double unknown = 10, least_error = 0.3;
    const double yield = 1 - estimate.p_fail, error = estimate.fom * estimate.p_fail;
    if (!std::isfinite(error)) return unknown;
    const double of_yield =
        estimate.fom > run_.target_fom() ? error / (yield > least_yield ? yield : 1) / unit_yield_error : 0;
    return std::min(unknown, std::max({estimate.fom / unit_fom, of_yield, least_error}));
  }

  /// Each packet goes where it would take the most off the error. A corner gets at most a third more than it has had,
  /// or its share of the smallest batch, so that the last few to settle are not given a batch that was meant for all.
  Indices allocate(Index total) const {
    constexpr Index growth_divisor = 3;
    const auto is_open = [&](Index k) { return loops_[k]->phase() == Phase::audit; };
    const Indices open = indices_where(corners_.corners(), is_open);
    Indices counts(corners_.corners());
    const Vector errors =
        Vector::NullaryExpr(corners_.corners(), [&](Index k) { return error_of(loops_[k]->estimate()); });
    for (Index left = total; left > 0; left -= packet) {
      Vector gains = Vector::Zero(corners_.corners());
      for (const Index k : open) {
        const Index most =
            std::max({packet, loops_[k]->audited() / growth_divisor, run_.options.count("batch") / std::ssize(open)});
        // An error e ~ n^(-1/2) falls by e / 2n a simulation. Those of this round count twice, since e is from before.
        if (counts[k] < most) gains[k] = errors[k] / static_cast<double>(packet + loops_[k]->spent() + 2 * counts[k]);
      }
      Index next = 0;
      if (gains.maxCoeff(&next) == 0) break;
      counts[next] += std::min(packet, left);
    }
    return counts;
  }

  /// One round, with one batch for all the corners that take part. True once all are settled.
  bool advance(const RandomStream& stream) {
    // 1. The batch grows with the audit, in whole packets, so that refits are few.
    Index audited = 0;
    for (const auto& loop : loops_) audited += loop->audited();
    const auto grown = static_cast<Index>(audited * groups_[0].surrogates.tuning().batch_growth / packet) * packet;
    const Indices counts = allocate(
        std::min(run_.simulator.remaining(), std::max(run_.options.count("batch") * std::ssize(groups_), grown)));
    // 2. Each corner takes a step: of the audit if it got a part of the batch, or of any other phase.
    const Indices active = indices_where(corners_.corners(), [&](Index k) {
      return counts[k] > 0 || (loops_[k]->phase() != Phase::audit && !corners_.is_settled(loops_[k]->estimate()));
    });
    if (active.empty() && !report()) throw BudgetExhausted();
    scheduler_.together(std::ssize(active),
                        [&](Index j) { loops_[active[j]]->advance(counts[active[j]], stream.substream(active[j])); });
    if (!report()) return false;
    // 3. A corner that settled early has yet to look at the regions that others have found since.
    scheduler_.together(corners_.corners(), [&](Index k) { loops_[k]->take_over_regions(); });
    return report();
  }

  bool report() {
    std::vector<Estimate> estimates;
    estimates.reserve(corners_.corners());
    for (Index k = 0; k < corners_.corners(); ++k) estimates.push_back(loops_[k]->estimate());
    return corners_.report(estimates);
  }

  CornerRun& corners_;
  Run& run_;
  Scheduler scheduler_;
  Matrix units_;
  std::deque<Group> groups_;
  std::vector<std::unique_ptr<AuditLoop>> loops_;
};

const RegisterMethod audit_of_corners{{
    .name = "audit",
    .summary = "one surrogate counts the failures at every corner, and each simulation measures its error at one",
    .citation = "docs/corners.md",
    .fidelity = Fidelity::own,
    // Each corner pays for its own search, while a false alarm at one teaches its neighbours, so the draws are wider.
    .options = with_audit_options(
        {Option::count("batch", 21, "the smallest batch of the audit, for each five corners")}, {.narrowing = 1}),
    .batch_follows_jobs = true,
    .default_budget = 100'000,
    .run = [](CornerRun& corners) { CornerAudit(corners).run(); },
}};

}  // namespace
}  // namespace yieldbench::audit
