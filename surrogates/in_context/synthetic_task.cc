#include "surrogates/in_context/synthetic_task.h"

#include "kernels/device.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

Vector standardised(const Vector& values) {
  const Vector centred = values.array() - values.mean();
  return centred / std::max(1e-12, std::sqrt(centred.squaredNorm() / values.size()));
}

class TaskMaker {
 public:
  explicit TaskMaker(const RandomStream& stream) : stream_(stream), random_(stream.substream("choices")) {}

  SyntheticTask make(Index count, Index most_variables) {
    const auto dimension = static_cast<Index>(log_uniform(2, static_cast<double>(most_variables + 1)));
    const bool has_boundary_rows = chance(0.25);
    const Index drawn = has_boundary_rows ? 3 * count : count;
    Matrix x = normals(drawn, dimension);
    importance_ = importances(dimension);

    SyntheticTask task{.is_linear = chance(0.08)};
    Vector y = task.is_linear ? linear(x) : nonlinear(x);
    const Matrix codes = chance(0.4) ? add_corners(x, y, task.is_linear) : Matrix(drawn, 0);
    if (!task.is_linear && chance(0.6)) y = warped(standardised(y));
    y = standardised(y) + log_uniform(0.001, chance(0.8) ? 0.03 : 0.3) * normals(drawn, 1);

    const Indices kept = has_boundary_rows ? half_near_per_level(y, count) : first_indices(count);
    task.rows.resize(count, dimension + codes.cols());
    task.rows << rows_at(x, kept).cast<float>(), rows_at(codes, kept).cast<float>();
    task.codes = codes.cols();
    task.targets = rows_at(y, kept);
    return task;
  }

 private:
  bool chance(double share) { return random_.uniform() < share; }
  double log_uniform(double low, double high) { return low * std::pow(high / low, random_.uniform()); }

  Matrix normals(Index rows, Index columns) {
    return Device::cpu().normals(stream_.substream(tables_++), {0, rows}, columns).cast<double>();
  }

  /// Later variables matter less, as most of a circuit's do: by a geometric or a power law, or not at all after some.
  Vector importances(Index dimension) {
    const Eigen::ArrayXd rank = Eigen::ArrayXd::LinSpaced(dimension, 1, dimension);
    if (chance(0.4)) return (-log_uniform(0.03, 1) * (rank - 1)).exp();
    if (chance(0.5)) return rank.pow(-log_uniform(0.6, 2.5));
    const double strong = log_uniform(1, dimension + 1.0), weak = log_uniform(0.001, 0.2);
    return (rank <= strong).select(1, Eigen::ArrayXd::Constant(dimension, weak));
  }

  Vector slopes() {
    const Vector sizes = normals(importance_.size(), 1);
    return (chance(0.5) ? sizes : Vector(sizes.cwiseSign() + 0.3 * sizes)).cwiseProduct(importance_).normalized();
  }

  Vector linear(const Matrix& x) { return x * slopes(); }

  /// One of the variables, by its importance.
  Index pick() { return resample_systematically(importance_ / importance_.sum(), 1, random_.uniform())[0]; }

  /// Parts that each depend on a few variables, as the stages of a path or the cells of an array do. A column a part.
  Matrix parts(const Matrix& x) {
    const auto size = static_cast<Index>(log_uniform(1, 7));
    const Index count = std::min((x.cols() + size - 1) / size, static_cast<Index>(log_uniform(2, 40)));
    const Vector common = normals(size, 1);
    const bool are_alike = chance(0.6);
    Matrix values(x.rows(), count);
    for (Index k = 0; k < count; ++k) {
      const Index own = std::min(size, x.cols() - k * size);
      values.col(k) =
          x.middleCols(k * size, own) * (are_alike ? Vector(common.head(own)) : Vector(normals(own, 1))).normalized();
    }
    return values;
  }

  Vector sum_of_parts(const Matrix& x) {
    const Matrix values = parts(x);
    const double strength = log_uniform(0.1, 1), unevenness = log_uniform(0.05, 1.5);
    const Vector weights = (unevenness * normals(values.cols(), 1).array()).exp();
    return standardised((strength * values.array()).exp().matrix() * weights);
  }

  Vector worst_of_parts(const Matrix& x) {
    Matrix values = parts(x);
    values.rowwise() += log_uniform(0.05, 1.5) * normals(1, values.cols()).row(0);
    const double sharpness = log_uniform(1, 20);
    return standardised((sharpness * values.array()).exp().rowwise().sum().log());
  }

  /// Each variable bends by itself.
  Vector bends(const Matrix& x) {
    const Vector sizes = slopes();
    const Matrix bent = chance(0.7) ? Matrix(x.cwiseAbs2()) : Matrix(x.cwiseAbs());
    return standardised(bent * (chance(0.5) ? sizes : Vector(sizes.cwiseAbs())));
  }

  Vector products(const Matrix& x) {
    Vector sum = Vector::Zero(x.rows());
    for (Index term = random_.below(5); term >= 0; --term) {
      const Vector first = chance(0.7) ? Vector(x.col(pick())) : linear(x);
      const Vector second = chance(0.7) ? Vector(x.col(pick())) : linear(x);
      sum += random_.normal() * first.cwiseProduct(second);
    }
    return standardised(sum);
  }

  Vector network(const Matrix& x) {
    Vector sum = Vector::Zero(x.rows());
    for (Index unit = random_.below(6); unit >= 0; --unit) {
      const double gain = log_uniform(0.4, 2.5), offset = random_.normal(), weight = random_.normal();
      sum.array() += weight * (gain * linear(x).array() + offset).tanh();
    }
    return standardised(sum);
  }

  Vector smooth(const Matrix& x) {
    const double size = log_uniform(0.02, 2);
    const Vector curved = chance(0.35) ? products(x) : chance(0.6) ? network(x) : bends(x);
    return standardised(linear(x) + size * curved);
  }

  Vector nonlinear(const Matrix& x) {
    if (chance(0.3)) {
      const Vector built = chance(0.55) ? sum_of_parts(x) : worst_of_parts(x);
      const double rest = log_uniform(0.003, 1);
      return (chance(0.5) ? 1 : -1) * built + rest * linear(x);
    }
    Vector one = smooth(x);
    if (!chance(0.2)) return one;
    const double offset = random_.normal(), sign = chance(0.5) ? 1 : -1;
    return sign * one.cwiseMax((smooth(x).array() + offset).matrix());
  }

  /// Monotone: skewed as a delay is, or saturating.
  Vector warped(const Vector& y) {
    const double strength = (chance(0.5) ? 1 : -1) * log_uniform(0.04, 0.7), offset = random_.normal();
    if (chance(0.7)) return (strength * y.array()).exp();
    return (2 * strength * y.array() + offset).tanh();
  }

  /// Each corner shifts the output and, unless it is to stay linear, scales and tilts it. Returns each row's code.
  Matrix add_corners(const Matrix& x, Vector& y, bool stays_linear) {
    const Index corners = 2 + random_.below(7), columns = 1 + random_.below(8);
    Matrix codes = normals(corners, columns);
    if (chance(0.5) && columns >= corners) codes.rightCols(corners).setIdentity();
    const auto effect = [&](double low, double high) -> Vector {
      const double size = log_uniform(low, high);
      return size * standardised(codes * normals(columns, 1));
    };
    const Vector shifts = effect(0.02, 2), log_scales = effect(0.02, 0.4), tilts = effect(0.02, 0.4), other = linear(x);
    Indices corner_of(x.rows());
    for (Index i = 0; i < x.rows(); ++i) {
      const Index k = corner_of[i] = random_.below(corners);
      y[i] = shifts[k] + (stays_linear ? y[i] : y[i] * std::exp(log_scales[k]) + tilts[k] * other[i]);
    }
    return rows_at(codes, corner_of);
  }

  /// As active learning leaves its data.
  Indices half_near_per_level(const Vector& y, Index count) {
    const Index plain = count / 2;
    const Vector distances = (y.tail(y.size() - plain).array() - quantile(y, random_.uniform())).abs();
    Indices kept = first_indices(plain), shuffled;
    for (const Index i : least_indices(distances, count - plain)) kept.push_back(plain + i);
    for (const Index i : random_.permutation(count)) shuffled.push_back(kept[i]);
    return shuffled;
  }

  RandomStream stream_;
  RandomSequence random_;
  Vector importance_;
  std::int64_t tables_ = 0;
};

}  // namespace

SyntheticTask draw_task(Index rows, const RandomStream& stream, Index most_variables) {
  return TaskMaker(stream).make(rows, most_variables);
}

}  // namespace yieldbench
