#include "surrogates/in_context/synthetic_task.h"

#include "kernels/device.h"
#include "support/math/statistics.h"
#include "surrogates/in_context/task_encoding.h"

namespace yieldbench {
namespace {

Vector standardised(const Vector& values) {
  const Vector centred = values.array() - values.mean();
  return centred / std::max(1e-12, std::sqrt(centred.squaredNorm() / values.size()));
}

class TaskMaker {
 public:
  explicit TaskMaker(const RandomStream& stream) : stream_(stream), random_(stream.substream("choices")) {}

  SyntheticTask make(Index count) {
    const auto dimension = static_cast<Index>(log_uniform(1, 49));
    const bool has_boundary_rows = chance(0.4);
    const Index drawn = has_boundary_rows ? 4 * count : count;
    Matrix x = normals(drawn, dimension);
    // Later variables matter less, as most of a circuit's do.
    importance_ = (-log_uniform(0.03, 1) * Eigen::ArrayXd::LinSpaced(dimension, 0, dimension - 1)).exp();

    SyntheticTask task{.is_linear = chance(0.15)};
    Vector y = task.is_linear ? linear(x) : nonlinear(x);
    const Matrix codes = chance(0.6) ? add_corners(x, y, task.is_linear) : Matrix(drawn, 0);
    if (!task.is_linear && chance(0.6)) y = warped(standardised(y));
    y = standardised(y) + log_uniform(0.001, 0.1) * normals(drawn, 1);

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

  Vector linear(const Matrix& x) { return x * normals(x.cols(), 1).cwiseProduct(importance_).normalized(); }

  Vector products(const Matrix& x) {
    const auto pick = [&] { return x.col(static_cast<Index>(x.cols() * std::pow(random_.uniform(), 3))); };
    Vector sum = Vector::Zero(x.rows());
    for (Index term = random_.below(5); term >= 0; --term) {
      const Vector first = pick(), second = chance(0.5) ? first : Vector(pick());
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
    const double size = log_uniform(0.05, 3);
    const Vector curved = chance(0.5) ? products(x) : network(x);
    return standardised(linear(x) + size * curved);
  }

  Vector nonlinear(const Matrix& x) {
    Vector one = smooth(x);
    if (!chance(0.25)) return one;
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
    const Index corners = 2 + random_.below(TaskEncoding::shown_codes - 1);
    const Index columns = 1 + random_.below(TaskEncoding::shown_codes);
    Matrix codes = normals(corners, columns);
    if (chance(0.5) && columns >= corners) codes.rightCols(corners).setIdentity();
    const auto effect = [&](double low, double high) -> Vector {
      const double size = log_uniform(low, high);
      return size * standardised(codes * normals(columns, 1));
    };
    const Vector shifts = effect(0.05, 3), log_scales = effect(0.02, 0.4), tilts = effect(0.02, 0.4), other = linear(x);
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

SyntheticTask draw_task(Index rows, const RandomStream& stream) { return TaskMaker(stream).make(rows); }

}  // namespace yieldbench
