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
  Rows dense(const Matrix& weights, const Vector& bias, Rows points);
  /// The same where each output's weights end at the diagonal, counted from the last row and column.
  Rows lower_triangular(const Matrix& weights, const Vector& bias, Rows points);
  /// The points x, followed by each x^2 - 1.
  Rows with_squares(Rows points);
  /// The Matern 5/2 correlation with each centre, which is a row of `centres`.
  Rows matern(const Matrix& centres, Rows points);
  /// Copies of the parts, one after another.
  Rows join(const std::vector<Rows>& parts);
  /// A Metropolis-Hastings step by the batch's `move`. The state is a point followed by its value, and `value_of` adds
  /// the steps that give a point's value. The result is negative where the step was accepted.
  Rows step_chains(Rows state, const std::function<Rows(PlanBuilder&, Rows)>& value_of);
  Rows constant(double value);
  /// Adds the rows to the output, after those stored before.
  void store(Rows rows);
  /// Stores exp(-gamma |x - c|^2) for each centre c, which is a row of `centres`.
  void store_gaussians(const Samples& centres, double gamma, Rows points);
  void tally(Rows margins, Rows log_ratio, bool undefined_fails);

  Plan finish() { return std::move(plan_); }

 private:
  Rows allocate(Index count);
  /// Adds a step whose numbers are those added next.
  void add(StepKind kind, Rows source, Rows target, int extra = 0);
  template <class Table>
  void add_numbers(const Table& by_rows);
  template <class Weights, class Bias>
  void add_dense(const Weights& weights, const Bias& bias, Rows source, Rows target);
  /// Folds the exponents `slopes x + offsets + curvatures |x|^2` into one row, a few at a time.
  Rows fold_quadratics(StepKind fold, const Matrix& slopes, const Vector& offsets, const Matrix& fold_numbers,
                       Rows points, double start);

  Rows apply_stage(const Program& program, Rows points);
  Rows apply_stage(const Dense& layer, Rows points);
  Rows apply_stage(const RbfSum& sum, Rows points);

  Plan plan_;
};

/// Adds the steps of some function of the points to a plan. Unlike a `Function`, it may branch.
using PlanPart = std::function<PlanBuilder::Rows(PlanBuilder& plan, PlanBuilder::Rows points)>;

}  // namespace yieldbench
