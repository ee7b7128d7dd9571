#include "estimators/audit/search/gradient.h"

#include <array>

#include "estimators/sampling/gradient_search.h"
#include "support/math/simd_algebra.h"
#include "surrogates/screening.h"

namespace yieldbench::audit {
namespace {

/// Small steps stay clear of the kinks between causes. Large ones rise above a simulator's noise and rounding.
constexpr std::array step_sizes{0.01, 0.08, 0.4, 1.0};
/// The share of a gradient's square that may lie outside an expected one.
constexpr double rough_fit = 0.2;

Vector random_normals(Index size, RandomSequence& random) {
  return Vector::NullaryExpr(size, [&] { return random.normal(); });
}

/// Adds rows that are orthogonal to each other and to those before, and whose entries have a mean square of 1.
void extend_orthogonally(Matrix& moves, Index count, RandomSequence& random) {
  const Index dimension = moves.cols(), before = moves.rows();
  moves.conservativeResize(before + count, Eigen::NoChange);
  for (Index i = before; i < moves.rows(); ++i) {
    Vector move = random_normals(dimension, random);
    move -= moves.topRows(i).transpose() * (moves.topRows(i) * move) / dimension;
    moves.row(i) = move.normalized() * std::sqrt(dimension);
  }
}

/// A combination of a few of the directions, and of single variables if those are allowed, that explains the changes
/// better than chance could.
std::optional<Vector> sparse_solution(const Matrix& moves, const Vector& changes, const Matrix& directions,
                                      bool has_variables, double tolerance) {
  constexpr double log_chance_allowed = -5;  // a significance level of 0.7%
  constexpr double least_left = 1e-7;        // keeps the logarithm of an exact fit finite
  const Index count = moves.rows();
  Matrix features(count, directions.cols() + (has_variables ? moves.cols() : 0));
  features.leftCols(directions.cols()) = multiply(moves, directions);
  if (has_variables) features.rightCols(moves.cols()) = moves;
  // Forward selection. It takes at most two columns for five moves, so that enough are left to test the fit.
  const SparseFit path = select_columns(features, changes, {.most = count * 2 / 5 + 1, .least_gain_over_noise = 1.5});
  // With k of p columns, chance leaves a share r of n - 1 degrees of freedom unexplained about p^k r^((n - 1 - k) / 2)
  // times.
  double left = 1, least = log_chance_allowed;
  Index kept = 0;
  for (Index k = 1; k <= path.explained.size(); ++k) {
    left = std::max(left - path.explained[k - 1], least_left);
    const auto free = static_cast<double>(count - 1 - k);
    const double log_chance = k * std::log(features.cols()) + 0.5 * free * std::log(left);
    if (left * (count - 1) < tolerance * free && log_chance < least) std::tie(least, kept) = std::pair(log_chance, k);
  }
  if (kept == 0) return std::nullopt;
  const Indices columns(path.columns.begin(), path.columns.begin() + kept);
  const SparseFit fit =
      select_columns(features(Eigen::indexing::all, columns), changes, {.most = kept, .forced = kept});
  Vector gradient = Vector::Zero(moves.cols());
  for (Index k = 0; k < fit.coefficients.size(); ++k) {
    const Index column = columns[fit.columns[k]];
    if (column < directions.cols()) {
      gradient += fit.coefficients[k] * directions.col(column);
    } else {
      gradient[column - directions.cols()] += fit.coefficients[k];
    }
  }
  return gradient;
}

}  // namespace

double GradientMeter::step() const { return step_sizes[step_number_]; }

std::optional<Vector> GradientMeter::measure_each(const MarginProbe& probe, const Vector& point, double margin,
                                                  double step) {
  const auto simulate = [&](const Samples& points) -> Margins { return {probe(points)}; };
  const Vector slopes = (forward_margins(simulate, point, step).array() - margin) / step;
  return slopes.allFinite() && slopes.norm() > 0 ? std::optional(slopes) : std::nullopt;
}

bool GradientMeter::choose_step(const MarginProbe& probe, const Vector& point, double margin, const Matrix& first_moves,
                                Vector& first_changes, RandomSequence& random) {
  // Of the second difference to the first, over opposite moves. By trial.
  constexpr double most_bend = 0.3;
  // A step that has served this often is tested with one pair of moves rather than two.
  constexpr Index trusted_after = 2;
  const Index pairs = successes_ < trusted_after ? 2 : 1, before = step_number_;
  for (Index number = successes_ > 0 ? before : 0; number < std::ssize(step_sizes); ++number) {
    Matrix moves(2 * pairs, point.size());
    for (Index i = 0; i < pairs; ++i) moves.row(i) = step_sizes[number] * random_normals(point.size(), random);
    moves.bottomRows(pairs) = -moves.topRows(pairs);
    const Index added = successes_ > 0 && number == before ? first_moves.rows() : 0;
    append_rows<Matrix>(moves, step_sizes[number] * first_moves.topRows(added));
    const Vector all = probe((moves.rowwise() + point.transpose()).cast<float>()).array() - margin,
                 changes = all.head(2 * pairs);
    if (!all.allFinite()) return false;
    first_changes = all.tail(added) / step_sizes[number];
    const double odd = (changes.head(pairs) - changes.tail(pairs)).norm(),
                 even = (changes.head(pairs) + changes.tail(pairs)).norm();
    if (even < most_bend * odd) {
      step_number_ = number;
      successes_ = number == before ? successes_ + 1 : 0;
      return true;
    }
    // At a step that has served before, this is a kink that happens to lie here.
    if (successes_ >= trusted_after && odd > 0) {
      --successes_;
      return false;
    }
    if (odd == 0 && number + 2 < std::ssize(step_sizes)) ++number;
  }
  return false;
}

std::optional<Vector> GradientMeter::measure(const MarginProbe& probe, const Vector& point, double margin,
                                             const Hints& hints, const RandomStream& stream) {
  // Batches are small, since any of them may be the last that is needed. Like regions need about as many moves.
  constexpr Index first_batch = 7, later_batch = 3;
  RandomSequence random(stream);
  const Index dimension = point.size();
  Matrix moves(0, dimension);
  extend_orthogonally(moves, std::min(dimension, std::max({first_batch, hints.least_batch, last_moves_})), random);
  Vector changes;
  if (!std::isfinite(margin) || !choose_step(probe, point, margin, moves, changes, random)) return std::nullopt;
  const auto changes_by = [&](const Matrix& some) -> Vector {
    return (probe(((step() * some).rowwise() + point.transpose()).cast<float>()).array() - margin) / step();
  };
  for (;;) {
    if (changes.size() < moves.rows())
      append_rows(changes, changes_by(moves.bottomRows(moves.rows() - changes.size())));
    if (!changes.allFinite()) return std::nullopt;
    was_dense_ = moves.rows() == dimension && dimension > 3 * first_batch;
    if (moves.rows() == dimension) break;
    std::optional<Vector> gradient = sparse_solution(moves, changes, hints.directions, true, hints.tolerance);
    if (gradient) last_moves_ = moves.rows();
    if (!gradient && hints.expected.size() > 0)
      gradient = sparse_solution(moves, changes, hints.expected, false, rough_fit);
    if (gradient) return gradient;
    // With many variables, a whole basis would take the cube of their number to make. Each is moved by itself instead.
    constexpr Index many_variables = 512, fewest_moves = 128, variables_per_move = 20;
    if (dimension > many_variables && moves.rows() >= std::max(fewest_moves, dimension / variables_per_move)) {
      return measure_each(probe, point, margin, 4 * step());
    }
    extend_orthogonally(
        moves, std::min(std::max({later_batch, moves.rows() / 3, hints.least_batch}), dimension - moves.rows()),
        random);
  }
  // Curvature adds the same to every change. One more move, against the sum of the others, measures it.
  const double root = std::sqrt(dimension);
  const double common = (changes_by(-moves.colwise().sum() / root)[0] + changes.sum() / root) / (1 + root);
  // The moves M are now a basis with M'M = D I, so the gradient is M' changes / D.
  Vector gradient = moves.transpose() * (changes.array() - common).matrix() / dimension;
  if (!(gradient.norm() > 0) || !gradient.allFinite()) return std::nullopt;
  return gradient;
}

}  // namespace yieldbench::audit
