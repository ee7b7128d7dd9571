#include "surrogates/in_context/kernel_network.h"

#include "support/math/simd_algebra.h"

namespace yieldbench {
namespace {

using Eigen::ArrayXXd;

constexpr Index of_table = 15, of_each_number = 6, of_residuals = 3;
constexpr Index column_inputs = of_table + (of_each_number + 1) * ColumnKernel::per_column + of_residuals + 1;
constexpr Index table_inputs = of_table + of_each_number * ColumnKernel::per_table + 6;
/// The longest step of a logarithm. The warp's is a tenth of that.
constexpr double longest_step = 4;
const Vector table_step_sizes{{1, 1, 1, 0.1}};

/// Whatever the size of a number, an input stays near 1.
ArrayXXd tame(const ArrayXXd& values) {
  return values.unaryExpr([](double value) { return std::asinh(value) / 2; });
}

/// Six columns of inputs for each column of numbers.
Matrix describe_numbers(const ArrayXXd& numbers, const ArrayXXd& fit, const ArrayXXd& freedom, const ArrayXXd& last) {
  Matrix inputs(numbers.rows(), of_each_number * numbers.cols());
  const ArrayXXd size = freedom.abs() + 1e-30;
  inputs << numbers / 5 + 1, tame(fit - freedom), tame(10 * freedom), tame((fit - freedom) / size),
      ((fit.abs() + 1e-30) / size).log().max(-8).min(8) / 3, last / 2;
  return inputs;
}

Eigen::RowVectorXd describe_table(const ContextTable& table, const ColumnKernel& kernel, const KernelEvidence& evidence,
                                  int round) {
  const auto rows = static_cast<double>(table.inputs.rows()), columns = static_cast<double>(table.inputs.cols());
  Eigen::RowVectorXd inputs(of_table);
  inputs << std::log(rows / 100), std::log(columns / 30) / 2, 2.0 * round / KernelNetwork::rounds - 1,
      round == 0 ? 1 : 0, std::log(evidence.misfit + 1e-3), kernel.table[ColumnKernel::combined] / 4,
      kernel.table[ColumnKernel::noise] / 5 + 1, tame(10 * evidence.freedom.columns.colwise().sum().array() / rows),
      evidence.freedom.table[ColumnKernel::combined] / rows * 2, evidence.freedom.table[ColumnKernel::noise] / rows * 2,
      kernel.columns.array().exp().colwise().sum().log() / 4;
  return inputs;
}

/// How each column goes with the size of the residuals, in standard errors. A column that only acts with others shows
/// there first.
Matrix describe_residuals(const Matrix& inputs, const Vector& residuals) {
  Vector sizes = residuals.cwiseAbs().array() - residuals.cwiseAbs().mean();
  sizes /= sizes.norm() + 1e-12;
  const Matrix magnitudes = inputs.cwiseAbs();
  Matrix found(inputs.cols(), of_residuals);
  found << column_products(inputs, sizes).cwiseAbs(), column_products(magnitudes, sizes) / 0.6,
      column_products(inputs.array().cube().matrix() - 3 * inputs, residuals / (residuals.norm() + 1e-12)).cwiseAbs() /
          2;
  return tame(found);
}

Matrix steps_of(const StepNetwork::Trace& trace) { return longest_step * (trace.back().array() / longest_step).tanh(); }

}  // namespace

KernelNetwork::KernelNetwork(const RandomStream& stream)
    : networks{StepNetwork(column_inputs, ColumnKernel::per_column, stream.substream("columns")),
               StepNetwork(table_inputs, ColumnKernel::per_table, stream.substream("table"))} {}

KernelNetwork::Traces KernelNetwork::take_round(const ContextTable& table, const KernelEvidence& evidence, int round,
                                                ColumnKernel& kernel, ColumnKernel& last) const {
  const Index columns = table.inputs.cols();
  const Eigen::RowVectorXd whole = describe_table(table, kernel, evidence, round);
  // Each column's gradient beside those of the others, most of which are noise.
  const ArrayXXd gradients = (evidence.fit.columns - evidence.freedom.columns).array() / kernel.columns.array().exp();
  const ArrayXXd standing = gradients.rowwise() / (gradients.abs().colwise().mean() + 1e-30);
  Matrix of_columns(columns, column_inputs);
  of_columns << whole.replicate(columns, 1),
      describe_numbers(kernel.columns, evidence.fit.columns, evidence.freedom.columns, last.columns), tame(standing),
      describe_residuals(table.inputs, evidence.residuals),
      Vector::NullaryExpr(columns, [&](Index d) { return d >= columns - table.codes ? 1.0 : 0.0; });

  const double warp_slope = evidence.fit.table[ColumnKernel::warp] / 2,
               curvature = std::abs(evidence.warp_curvature) + 1;
  const Eigen::ArrayXd residuals =
      evidence.residuals.array() / (std::sqrt(evidence.residuals.cwiseAbs2().mean()) + 1e-12);
  const Eigen::ArrayXd more{{30 * warp_slope / curvature, warp_slope / std::sqrt(curvature), residuals.cube().mean(),
                             table.targets.array().cube().mean(), 5 * (residuals.abs() * table.targets.array()).mean(),
                             5 * kernel.table[ColumnKernel::warp]}};
  Matrix of_whole(1, table_inputs);
  of_whole << whole,
      describe_numbers(kernel.table.transpose(), evidence.fit.table.transpose(), evidence.freedom.table.transpose(),
                       last.table.transpose()),
      tame(more.transpose());
  // The warp has no freedom to compare its fit with, so those inputs are far out of range.
  const Traces traces{networks[0](of_columns.cwiseMax(-5).cwiseMin(5)), networks[1](of_whole.cwiseMax(-3).cwiseMin(3))};
  last = {steps_of(traces[0]), steps_of(traces[1]).transpose()};
  kernel.move_by(last.columns, last.table.cwiseProduct(table_step_sizes));
  return traces;
}

ColumnKernel KernelNetwork::refine(const ContextTable& table, ColumnKernel kernel, int first_round) const {
  ColumnKernel last{0 * kernel.columns, 0 * kernel.table};
  for (int round = first_round; round < rounds; ++round)
    take_round(table, ColumnProcess(table, kernel).evidence(), round, kernel, last);
  return kernel;
}

double KernelNetwork::practise(const ContextTable& table, Index context_rows) {
  const ContextTable context = table.first_rows(context_rows);
  const Index held_out = table.inputs.rows() - context_rows;
  ColumnKernel kernel = ColumnKernel::even(table.inputs.cols()), last{0 * kernel.columns, 0 * kernel.table};
  std::vector<Traces> traces;
  std::vector<ColumnKernel> gradients;
  KernelEvidence evidence = ColumnProcess(context, kernel).evidence();
  for (int round = 0; round < rounds; ++round) {
    traces.push_back(take_round(context, evidence, round, kernel, last));
    evidence = ColumnProcess(context, kernel).evidence();
    // ln p(held out | context) = ln p(all) - ln p(context).
    const KernelEvidence all = ColumnProcess(table, kernel).evidence();
    ColumnKernel loss{
        (all.freedom.columns - all.fit.columns - evidence.freedom.columns + evidence.fit.columns) / (2 * held_out),
        (all.freedom.table - all.fit.table - evidence.freedom.table + evidence.fit.table)
                .cwiseProduct(table_step_sizes) /
            (2 * held_out)};
    // One kernel that is far too sure of itself must not undo what was learnt.
    constexpr double largest = 0.4;
    const double shrinkage = 1 / std::hypot(1, std::hypot(loss.columns.norm(), loss.table.norm()) / largest);
    gradients.push_back({shrinkage * loss.columns, shrinkage * loss.table});
  }
  // A step moves the kernels of all later rounds, less what those rounds undo. How it changes their inputs is left out,
  // as by Andrychowicz et al., "Learning to learn by gradient descent by gradient descent", 2016.
  constexpr double lasting_share = 0.6;
  ColumnKernel carried{0 * kernel.columns, 0 * kernel.table};
  for (int round = rounds - 1; round >= 0; --round) {
    const double weight = round + 1 == rounds ? 2 : 1;
    carried = {lasting_share * carried.columns + weight * gradients[round].columns,
               lasting_share * carried.table + weight * gradients[round].table};
    for (const int k : {0, 1}) {
      const StepNetwork::Trace& trace = traces[round][k];
      const Matrix of_steps = k == 0 ? carried.columns : Matrix(carried.table.transpose());
      networks[k].take_gradient(trace, of_steps.array() * (1 - (steps_of(trace).array() / longest_step).square()));
    }
  }
  const Vector predicted = ColumnProcess(context, kernel).predict(table.inputs.bottomRows(held_out), false).mean;
  return (predicted - table.targets.tail(held_out)).cwiseAbs().mean();
}

void KernelNetwork::learn(double rate) {
  for (StepNetwork& network : networks) network.learn(rate);
}

}  // namespace yieldbench
