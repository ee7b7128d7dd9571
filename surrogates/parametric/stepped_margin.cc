// y = f(x) - sum_k h_k [x is beyond plane k]. The level of y - f(x) tells which planes a row lies beyond, so each row
// is a verdict on every plane. The fit alternates between those labels and the planes, heights and f (hard EM).
#include "surrogates/parametric/stepped_margin.h"

#include "support/math/statistics.h"
#include "surrogates/minimise.h"
#include "surrogates/screening.h"
#include "surrogates/sparse_logistic.h"

namespace yieldbench {
namespace {

/// The densest `count` of some values.
Interval shortest_interval(Vector values, Index count) {
  std::ranges::sort(values);
  const Index starts = values.size() - count + 1;
  Index first = 0;
  (values.tail(starts) - values.head(starts)).minCoeff(&first);
  return {values[first], values[first + count - 1]};
}

/// Of lying on one side of a plane, so that no plane rules a row out by itself.
constexpr double least_log_chance = -5;

class StepFit final : public SteppedMargin {
 public:
  /// Starts from the plane through the commonest level. Least trimmed squares improves a gradient that is rough.
  StepFit(const Samples& points, const Vector& margins, Vector gradient, int trimmed_fits)
      : gradient_(std::move(gradient)), slope_(gradient_.norm()) {
    const Vector levels = finite_only(margins - points.cast<double>() * gradient_);
    const auto [low, high] = shortest_interval(levels, 1 + levels.size() / 5);
    smooth_ = {.columns = {0}, .coefficients = Vector::Ones(1), .intercept = (low + high) / 2};
    noise_ = high - low;
    for (int round = 0; round < trimmed_fits; ++round) {
      const Eigen::ArrayXd errors = (margins - smooth_at(points)).cwiseAbs();
      refit(points, margins,
            {least_indices(errors.isNaN().select(infinity, errors), levels.size() / 3), Matrix(points.rows(), 0)});
    }
  }

  void fit(const Samples& all_points, const Vector& all_margins) override {
    constexpr Index most_steps = 4;
    const Indices rows = indices_where(all_margins.size(), [&](Index i) { return std::isfinite(all_margins[i]); });
    const Samples points = rows_at(all_points, rows);
    const Vector margins = all_margins(rows);
    // A plane's error is measured on rows that it was not fitted to.
    auto [fresh, sides] = label(points, margins);
    std::erase_if(fresh, [&](Index i) { return i < rows_seen_; });
    const Matrix beyond = sigmas_beyond(rows_at(points, fresh));
    for (Index k = 0; k < heights_.size() && !fresh.empty(); ++k)
      planes_[k].spread = measured_spread(planes_[k].spread, -beyond.col(k), sides(fresh, k).array() > 0);
    rows_seen_ = points.rows();
    do {
      for (int round = 0; round < 2; ++round) refit(points, margins, label(points, margins));
    } while (heights_.size() < most_steps && add_step(points, margins));
  }

  /// A point fails if, for some set of steps, it lies beyond all their planes and f is less than their heights. The
  /// mean is the least over the sets of the condition that is furthest from being met.
  Prediction predict(const Samples& points, bool /*with_spread*/) const override {
    constexpr double least_noise = 0.02;  // in sigma
    const Eigen::ArrayXd smooth = smooth_at(points);
    const Eigen::ArrayXXd before = -slope_ * sigmas_beyond(points);
    Eigen::ArrayXd mean = Eigen::ArrayXd::Constant(points.rows(), infinity), sigmas = mean;
    for (Index set = 0; set < 1 << heights_.size(); ++set) {
      Eigen::ArrayXd value = smooth - members(set).dot(heights_),
                     ratio = value / std::hypot(noise_, least_noise * slope_);
      for (const Index k : indices_where(heights_.size(), [&](Index j) { return (set >> j & 1) != 0; })) {
        value = value.max(before.col(k));
        ratio = ratio.max(before.col(k) / (slope_ * planes_[k].spread));
      }
      mean = mean.min(value);
      sigmas = sigmas.min(ratio);
    }
    return {mean, (sigmas != 0).select(mean / sigmas, noise_)};
  }

  /// One for each set of steps, with f taken for a plane. Its share is that of independent conditions.
  std::optional<Mixture> failure_regions() const override {
    const Index dimension = gradient_.size(), sets = 1 << heights_.size();
    const Samples units = Samples::Identity(dimension, dimension);
    const Vector falls = (smooth_at(-units) - smooth_at(units)) / 2;
    const Eigen::ArrayXd positions = Eigen::ArrayXd::LinSpaced(241, 0, 12);  // in sigma
    const Eigen::ArrayXd along = smooth_at((positions.matrix() * falls.normalized().transpose()).cast<float>());
    Samples centres(sets, dimension);
    Vector log_shares(sets);
    for (Index set = 0; set < sets; ++set) {
      Matrix normals = falls.normalized().transpose();
      Vector distances{{(along < members(set).dot(heights_)).select(positions, positions.maxCoeff()).minCoeff()}};
      for (const Index k : indices_where(heights_.size(), [&](Index j) { return (set >> j & 1) != 0; })) {
        append_rows<Matrix>(normals, planes_[k].direction.transpose());
        append_rows<Vector>(distances, Vector{{planes_[k].distance / std::hypot(1, planes_[k].spread)}});
      }
      centres.row(set) = nearest_point_beyond(normals, distances).cast<float>();
      log_shares[set] = (-distances).unaryExpr(&log_normal_cdf).sum();
    }
    return Mixture::of_unit_gaussians(centres, log_shares);
  }

  Indices rows_accounted_for(const Samples& points, const Vector& margins) const override {
    return label(points, margins, least_log_chance).rows;
  }

  /// By bisection between a row on each side of the first plane, always in the half where the level changes more.
  bool is_confirmed(const Samples& points, const Vector& margins,
                    const std::function<Vector(const Samples&)>& simulate) const override {
    const Labels labels = label(points, margins);
    Indices ends;
    for (const double side : {0, 1}) {
      const auto found = std::ranges::find_if(labels.rows, [&](Index i) { return labels.sides(i, 0) == side; });
      if (found == labels.rows.end()) return false;
      ends.push_back(*found);
    }
    Samples pair = rows_at(points, ends);
    Vector levels = margins(ends) - smooth_at(pair);
    for (int step = 0; step < 6; ++step) {
      const Samples middle = pair.colwise().mean();
      const double level = (simulate(middle) - smooth_at(middle))[0];
      const Index nearer = std::abs(level - levels[0]) < std::abs(level - levels[1]) ? 0 : 1;
      pair.row(nearer) = middle;
      levels[nearer] = level;
    }
    return std::abs(levels[0] - levels[1]) > 0.7 * heights_.minCoeff();
  }

  /// A residual that is spread evenly, as a kink's is, would have more noise than this beside its steps.
  bool has_clear_steps(const Samples& points, const Vector& margins) const {
    constexpr double least_share = 0.85, least_height_over_noise = 12;
    return heights_.size() > 0 && heights_.minCoeff() > least_height_over_noise * noise_ &&
           std::ssize(label(points, margins).rows) > least_share * points.rows();
  }

 private:
  struct Labels {
    /// Those that have a level.
    Indices rows;
    /// A row a point and a column a plane: 1 where it lies beyond.
    Matrix sides;
  };

  Vector members(Index set) const {
    return Vector::NullaryExpr(heights_.size(), [&](Index k) { return static_cast<double>(set >> k & 1); });
  }

  Matrix terms_at(const Samples& points) const {
    const Vector along = points.cast<double>() * gradient_;
    Matrix terms(points.rows(), 2 + 2 * points.cols());
    terms << along, along.cwiseAbs2(), with_squares(points);
    return terms;
  }

  Vector smooth_at(const Samples& points) const {
    return (terms_at(points)(Eigen::indexing::all, smooth_.columns) * smooth_.coefficients).array() + smooth_.intercept;
  }

  /// A column a plane. The error of a direction grows with a point's radius, so far points count as nearer to it.
  Matrix sigmas_beyond(const Samples& points) const {
    const Eigen::ArrayXd radii = (points.rowwise().norm().cast<double>() / std::sqrt(points.cols())).cwiseMax(1);
    Matrix beyond(points.rows(), heights_.size());
    for (Index k = 0; k < beyond.cols(); ++k)
      beyond.col(k) = ((points.cast<double>() * planes_[k].direction).array() - planes_[k].distance) / radii;
    return beyond;
  }

  /// How far a row may be from its level.
  double tolerance() const { return std::max(4 * noise_, slope_ / 200); }

  /// Gives each row the likeliest set of steps that has its level. By default it may contradict one plane, but not two.
  Labels label(const Samples& points, const Vector& margins, double least = 2 * least_log_chance) const {
    const Vector drops = smooth_at(points) - margins;
    const Matrix beyond = sigmas_beyond(points);
    Labels labels{{}, Matrix::Zero(points.rows(), heights_.size())};
    labels.rows = indices_where(points.rows(), [&](Index i) {
      double best = least;
      for (Index set = 0; set < 1 << heights_.size(); ++set) {
        const Vector sides = members(set);
        if (!(std::abs(drops[i] - sides.dot(heights_)) < tolerance())) continue;
        double log_chance = 0;
        for (Index k = 0; k < sides.size(); ++k)
          log_chance +=
              std::max(least_log_chance, log_normal_cdf((2 * sides[k] - 1) * beyond(i, k) / planes_[k].spread));
        if (log_chance > best) labels.sides.row(i) = sides;
        best = std::max(best, log_chance);
      }
      return best > least;
    });
    return labels;
  }

  void refit(const Samples& points, const Vector& margins, const Labels& labels) {
    const Indices& rows = labels.rows;
    const Index steps = heights_.size();
    if (std::ssize(rows) < 2 * steps + 4) return;
    const Samples own = rows_at(points, rows);
    Matrix terms(own.rows(), steps + 2 + 2 * own.cols());
    terms << -rows_at(labels.sides, rows), terms_at(own);
    const SparseFit found = select_columns(terms, margins(rows), {.most = terms.cols(), .forced = steps + 1});
    noise_ = std::sqrt(found.expected_error());
    smooth_ = {.intercept = found.intercept};
    for (Index j = 0; j < found.coefficients.size(); ++j) {
      if (found.columns[j] < steps) {
        heights_[found.columns[j]] = found.coefficients[j];
        continue;
      }
      smooth_.columns.push_back(found.columns[j] - steps);
      append_rows<Vector>(smooth_.coefficients, found.coefficients.segment(j, 1));
    }
    for (Index k = 0; k < steps; ++k) {
      const SoftPlane plane = fit_plane_to_verdicts(planes_[k], own, labels.sides(rows, k).array() > 0);
      planes_[k] = {plane.direction, plane.distance, planes_[k].spread};
    }
  }

  /// From rows that have no level, and differ by one height from the level that the planes predict.
  bool add_step(const Samples& points, const Vector& margins) {
    constexpr Index fewest_rows = 4;
    const Indices known = label(points, margins).rows;
    Indices others = indices_where(points.rows(), [&](Index i) { return !std::ranges::binary_search(known, i); });
    const Index count = std::max(fewest_rows, std::ssize(others) / 8);
    if (std::ssize(others) < count || known.empty()) return false;
    const Vector drops =
        smooth_at(points) - margins - (sigmas_beyond(points).array() > 0).cast<double>().matrix() * heights_;
    const auto [low, high] = shortest_interval(drops(others), count);
    const double drop = (low + high) / 2, width = tolerance();
    if (high - low > 2 * width || std::abs(drop) < std::max(2 * width, slope_ / 10)) return false;
    std::erase_if(others, [&](Index i) { return std::abs(drops[i] - drop) > width; });
    // The first plane is halfway between the means of the two sides. A rise is a drop from the other side.
    const Vector from = rows_at(points, known).colwise().mean().cast<double>(),
                 to = rows_at(points, others).colwise().mean().cast<double>();
    const Vector direction = (drop > 0 ? 1 : -1) * (to - from).normalized();
    planes_.push_back({direction, direction.dot(from + to) / 2});
    append_rows<Vector>(heights_, Vector::Constant(1, std::abs(drop)));
    smooth_.intercept += std::max(0.0, -drop);
    return true;
  }

  Vector gradient_;
  double slope_, noise_ = 0;
  SparseFit smooth_;
  std::vector<SoftPlane> planes_;
  Vector heights_;
  Index rows_seen_ = 0;
};

}  // namespace

std::unique_ptr<SteppedMargin> fit_stepped_margin(const Samples& points, const Vector& margins,
                                                  const Vector& gradient) {
  if (!margins.array().isFinite().any()) return nullptr;
  for (const int trimmed_fits : {0, 6}) {
    auto model = std::make_unique<StepFit>(points, margins, gradient, trimmed_fits);
    model->fit(points, margins);
    if (model->has_clear_steps(points, margins)) return model;
  }
  return nullptr;
}

}  // namespace yieldbench
