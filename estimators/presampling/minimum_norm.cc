#include "estimators/presampling/minimum_norm.h"

#include <fmt/format.h>

#include "estimators/sampling/gradient_search.h"

namespace yieldbench {
namespace {

// The thresholds below are set by hand, and trade simulations against the risk of missing a region.

/// Of the forward differences, in sigma: well above float32's noise, and too short for curvature to matter.
constexpr double difference = 0.05;
/// A boundary is bisected to this share of its distance.
constexpr double precision = 0.01;
/// A cost cap for each start, since a gradient takes a simulation a variable.
constexpr int most_gradients = 5;
/// A step that turns the point by under 18 degrees leaves so little to gain that no further gradient is paid for.
constexpr double settled_cosine = 0.95;
/// Within 26 degrees of a known point, a direction leads to that point's region.
constexpr double same_region_cosine = 0.9;
/// A presample that has gone this share of the way along a known point is taken to fail in that point's region.
constexpr double explained_share = 0.85;
/// The search ends when this many starts in a row have added no region that matters.
constexpr int patience = 3;
/// It also ends when this many in a row pass once their parts along the known points are taken out.
constexpr int most_passes = 12;
/// A margin of this many typical sizes right at the boundary has jumped there, so its gradient need not lead along it.
constexpr double jump_size = 0.2;
/// Such a point is in no known region if it has gone under this share of the way along each.
constexpr double lost_share = 0.6;
/// A region matters if its tail probability is at least this share of the largest.
constexpr double least_share = 1e-3;

/// A simulated point that fails, with its margins.
struct Failure {
  Vector point;
  Eigen::RowVectorXd margins;
};

class NormMinimiser {
 public:
  NormMinimiser(MarginsOf margins_of, Vector scales, Matrix known)
      : margins_of_(std::move(margins_of)), scales_(std::move(scales)), found_(std::move(known)) {}

  /// The failures are followed, first the nearest and then always the one that the known regions explain least.
  void follow_all(const Matrix& failures, const Matrix& margins, Index most_starts) {
    Indices waiting = ascending_order(failures.rowwise().norm());
    const auto projection = [&](Index i) { return largest_projection(failures.row(i)); };
    for (int starts = 0, fruitless = 0, passed = 0; fruitless < patience && passed < most_passes && !waiting.empty();) {
      const auto next = std::ranges::min_element(waiting, {}, projection);
      std::optional<Failure> start = Failure{failures.row(*next), margins.row(*next)};
      waiting.erase(next);
      // A far sample can lie in several regions. If it still fails without the known ones, it shows another.
      if (largest_projection(start->point) >= explained_share) start = failure_at(without_known_regions(start->point));
      passed = start ? 0 : passed + 1;
      if (!start) continue;
      has_run_out_ = starts++ == most_starts;
      if (has_run_out_) return;
      fruitless = follow(std::move(*start)) ? 0 : fruitless + 1;
    }
  }

  /// Whether failures were still unexplained when the starts ran out.
  bool has_run_out() const { return has_run_out_; }
  /// Whether the margin jumps at a failure that lies outside every region that was found.
  bool has_lost_jump() const {
    return std::ranges::any_of(jumps_, [&](const Vector& point) { return largest_projection(point) < lost_share; });
  }

  Samples points() const {
    Indices kept = ascending_order(found_.rowwise().norm());
    std::erase_if(kept, [&](Index row) { return !matters(row); });
    return rows_at(found_, kept).cast<float>();
  }

 private:
  /// Answers whether the start led to a new region that matters.
  bool follow(Failure start) {
    Failure nearest = bisect_ray(std::move(start));
    if ((nearest.margins.transpose().array() < -jump_size * scales_.array()).any()) jumps_.push_back(nearest.point);
    for (int step = 0; step < most_gradients; ++step) {
      const Vector before = nearest.point.normalized();
      const std::optional<Vector> steepest = descent_direction(nearest);
      if (!steepest) break;
      if (is_known(*steepest)) return false;
      std::optional<Failure> nearer = turn_towards(*steepest, nearest.point);
      if (!nearer) break;
      nearest = std::move(*nearer);
      if (before.dot(*steepest) > settled_cosine) break;
    }
    if (is_known(nearest.point.normalized())) return false;
    append_rows<Matrix>(found_, nearest.point.transpose());
    return matters(found_.rows() - 1);
  }

  /// The largest share of the way that a presample has gone along a known point: max_j x'm_j / |m_j|^2.
  double largest_projection(const Vector& point) const {
    return found_.rows() == 0 ? 0 : (found_ * point).cwiseQuotient(found_.rowwise().squaredNorm()).maxCoeff();
  }

  Vector without_known_regions(Vector point) const {
    for (const auto& known : found_.rowwise())
      point -= std::max(0.0, known.dot(point)) / known.squaredNorm() * known.transpose();
    return point;
  }

  bool matters(Index row) const {
    return normal_cdf(-found_.row(row).norm()) >= least_share * normal_cdf(-found_.rowwise().norm().minCoeff());
  }

  bool is_known(const Vector& direction) const {
    return ((found_ * direction).array() > same_region_cosine * found_.rowwise().norm().array()).any();
  }

  std::optional<Failure> failure_at(const Vector& point) const {
    const Margins margins = margins_of_(point.transpose().cast<float>());
    return margins.fails[0] ? std::optional(Failure{point, margins.values}) : std::nullopt;
  }

  /// Between the nominal point and a failure.
  Failure bisect_ray(Failure failing) const {
    constexpr int most_halvings = 14;  // a cost cap, for a boundary very near the nominal point
    Vector passing = Vector::Zero(failing.point.size());
    for (int step = 0; step < most_halvings && (failing.point - passing).norm() > precision * failing.point.norm();
         ++step) {
      const Vector middle = (passing + failing.point) / 2;
      if (std::optional<Failure> there = failure_at(middle)) {
        failing = std::move(*there);
      } else {
        passing = middle;
      }
    }
    return failing;
  }

  /// Against the gradient of the limit that is violated most. Nothing where that margin is flat or has no value.
  std::optional<Vector> descent_direction(const Failure& failure) const {
    const Eigen::ArrayXd scaled = failure.margins.transpose().array() / scales_.array();
    Index limit = 0;
    if (!(scaled.isNaN().select(infinity, scaled).minCoeff(&limit) < 0)) return std::nullopt;
    const Eigen::ArrayXd changes =
        forward_margins(margins_of_, failure.point, difference).col(limit).array() - failure.margins[limit];
    const Vector falls = changes.isFinite().select(-changes, 0);
    return falls.norm() > 0 ? std::optional<Vector>(falls.normalized()) : std::nullopt;
  }

  /// Hasofer and Lind's step goes to the boundary along the falling direction. Where that is no nearer, as at a
  /// corner of the region, the turn is halved.
  std::optional<Failure> turn_towards(const Vector& direction, const Vector& point) const {
    constexpr double overshoot =
        1.2;  // set by hand: the first try goes this far past the point's projection on the ray
    for (const double turn : {1.0, 0.5, 0.25, 0.125}) {
      const Vector ray = (turn * direction + (1 - turn) * point.normalized()).normalized();
      // The far end of a long ray may lie beyond the region, or beyond what the model covers.
      for (const double distance : {overshoot * ray.dot(point), point.norm()}) {
        if (!(distance > 0 && distance <= point.norm())) continue;
        if (std::optional<Failure> there = failure_at(distance * ray)) return bisect_ray(std::move(*there));
      }
    }
    return std::nullopt;
  }

  MarginsOf margins_of_;
  Vector scales_;
  Matrix found_;
  std::vector<Vector> jumps_;
  bool has_run_out_ = false;
};

}  // namespace

Samples minimise_norms(Run& run, const History& presamples, Index most_starts, const Samples& known) {
  const ScopedTimer timer = run.device.time_sampling();
  const Indices failing = indices_where(presamples.size(), [&](Index i) { return presamples.fails()[i]; });
  const Index failures = std::ssize(failing);
  NormMinimiser minimiser(std::bind_front(&Simulator::evaluate, &run.simulator), presamples.margin_scales(),
                          known.rows() > 0 ? Matrix(known.cast<double>()) : Matrix(0, run.dimension()));
  minimiser.follow_all(presamples.failures().cast<double>(), rows_at(presamples.margins(), failing), most_starts);
  Samples found = minimiser.points();
  constexpr int fewest_failures_per_region = 4;
  // With n presamples among k like regions, a share exp(-n/k) of the regions has none: over 2% where n < 4k.
  if (found.rows() > 1 && (fewest_failures_per_region * found.rows() > failures || minimiser.has_run_out())) {
    run.doubt(fmt::format(
        "{} presampled failures led to {} failure regions, so there may be others that none of them reached. Raise "
        "`failures` and `refine`, or use audit.",
        failures, found.rows()));
  }
  if (minimiser.has_lost_jump()) {
    run.doubt(
        "the margin jumps at a second failure region, where no gradient leads to its likeliest point. Use audit.");
  }
  return found;
}

Samples minimise_norms(const Predictor& margin, const Samples& failures, Index most_starts) {
  const auto margins_of = [&](const Samples& points) -> Margins {
    const Matrix values = margin(points).cast<double>();
    return {values, values.array() < 0};
  };
  NormMinimiser minimiser(margins_of, Vector::Ones(1), Matrix(0, failures.cols()));
  minimiser.follow_all(failures.cast<double>(), margins_of(failures).values, most_starts);
  return minimiser.points();
}

Mixture mixture_by_tail_probability(const Samples& points) {
  const Vector distances = points.rowwise().norm().cast<double>();
  // Further out the probability underflows, and such a point is only ever alone or beside its like.
  constexpr int underflow_sigmas = 37;
  return Mixture::of_unit_gaussians(points,
                                    (-distances.cwiseMin(underflow_sigmas)).unaryExpr(&normal_cdf).array().log());
}

Option refine_option() {
  return Option::count("refine", 40, "the most presamples that are moved to their region's likeliest point", 0)
      .as_printed(std::int64_t{0});
}

}  // namespace yieldbench
