#pragma once

#include "kernels/backend.h"
#include "kernels/function.h"
#include "kernels/mixture.h"

namespace yieldbench {

/// Lowers operations to steps. Each call adds some, and returns the rows that hold their result.
class PlanBuilder {
 public:
  struct Rows {
    int first = 0;
    int count = 0;
  };

  Rows draw(const Mixture& mixture);
  Rows load(Index columns);
  /// ln q(x) - ln p(x), for the standard normal p.
  Rows log_ratio(const Mixture& mixture, Rows points);
  Rows squared_norm(Rows points);
  Rows apply(const Function& function, Rows points);
  /// Adds the rows to the output, after those stored before.
  void store(Rows rows);
  void tally(Rows margins, Rows log_ratio, bool undefined_fails);

  Plan finish() { return std::move(plan_); }

 private:
  Rows allocate(Index count);
  Rows constant(double value);
  /// Adds a step whose numbers are those added next.
  void add(StepKind kind, Rows source, Rows target, int extra = 0);
  void add_numbers(const Matrix& by_rows);
  void add_dense(const Matrix& weights, const Vector& bias, Rows source, Rows target);
  /// Folds the exponents `slopes x + offsets + curvatures |x|^2` into one row, a few at a time.
  Rows fold_quadratics(StepKind fold, const Matrix& slopes, const Vector& offsets, const Matrix& fold_numbers,
                       Rows points, double start);

  Rows apply_stage(const Program& program, Rows points);
  Rows apply_stage(const Dense& layer, Rows points);
  Rows apply_stage(const RbfSum& sum, Rows points);

  Plan plan_;
};

}  // namespace yieldbench
