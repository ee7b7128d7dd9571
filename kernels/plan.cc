#include "kernels/plan.h"

#include <bit>

#include "support/errors.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

/// Divisible by the number of outputs that either back end accumulates at once.
constexpr Index quadratics_at_once = 96;
/// Stands for ln 0 where a difference of two must not be NaN.
constexpr double log_of_nothing = -1e30;

void require_width(Index expected, PlanBuilder::Rows given) {
  if (expected != given.count) throw RunError("a kernel takes {} columns, but was given {}", expected, given.count);
}

Vector normalised_log_shares(const Mixture& mixture) {
  return (mixture.log_shares.array() - log_sum_exp(mixture.log_shares)).max(log_of_nothing);
}

}  // namespace

PlanBuilder::Rows PlanBuilder::allocate(Index count) {
  const Rows rows{plan_.rows, static_cast<int>(count)};
  plan_.rows += rows.count;
  return rows;
}

void PlanBuilder::add(StepKind kind, Rows source, Rows target, int extra) {
  const auto offset = kind == StepKind::formula ? plan_.instructions.size() : plan_.numbers.size();
  plan_.steps.push_back(
      {kind, source.first, source.count, target.first, target.count, extra, static_cast<std::int64_t>(offset)});
}

template <class Table>
void PlanBuilder::add_numbers(const Table& by_rows) {
  const std::size_t start = plan_.numbers.size();
  plan_.numbers.resize(start + by_rows.size());
  Eigen::Map<Eigen::MatrixXf>(plan_.numbers.data() + start, by_rows.cols(), by_rows.rows()) =
      by_rows.transpose().template cast<float>();
}

template <class Weights, class Bias>
void PlanBuilder::add_dense(const Weights& weights, const Bias& bias, Rows source, Rows target) {
  require_width(weights.cols(), source);
  add(StepKind::dense, source, target);
  add_numbers(weights);
  add_numbers(bias);
}

PlanBuilder::Rows PlanBuilder::constant(double value) {
  const Rows row = allocate(1);
  add(StepKind::fill, {}, row);
  plan_.numbers.push_back(static_cast<float>(value));
  return row;
}

PlanBuilder::Rows PlanBuilder::draw(const Mixture& mixture) {
  const auto dimension = static_cast<int>(mixture.dimension());
  // Philox gives four at a time, so the last block may need spare rows.
  const Rows points{allocate((dimension + 3) / 4 * 4).first, dimension};
  add(StepKind::draw, {}, points);
  if (mixture.components() == 0) return points;
  if (mixture.means.size() > std::numeric_limits<std::int32_t>::max()) throw RunError("a mixture is too large");

  add(StepKind::shift, {0, static_cast<int>(mixture.components())}, points);
  // A component is chosen by the last threshold that a 31-bit word reaches. They are stored as bits, to stay exact.
  double below = 0;
  for (const double log_share : normalised_log_shares(mixture)) {
    const auto threshold = static_cast<std::int32_t>(std::min(std::round(below * 0x1p31), 0x1p31 - 1));
    plan_.numbers.push_back(std::bit_cast<float>(threshold));
    below += std::exp(log_share);
  }
  add_numbers(mixture.scales);
  add_numbers(mixture.means.transpose());
  return points;
}

PlanBuilder::Rows PlanBuilder::load(Index columns) {
  const Rows points = allocate(columns);
  plan_.input_columns = points.count;
  add(StepKind::load, {}, points);
  return points;
}

PlanBuilder::Rows PlanBuilder::squared_norm(Rows points) {
  for (const Step& step : plan_.steps) {
    const bool is_same = step.source == points.first && step.inputs == points.count;
    if (step.kind == StepKind::squared_norm && is_same) return {step.target, 1};
  }
  const Rows norm = allocate(1);
  add(StepKind::squared_norm, points, norm);
  return norm;
}

PlanBuilder::Rows PlanBuilder::fold_quadratics(StepKind fold, const Matrix& slopes, const Vector& offsets,
                                               const Matrix& fold_numbers, Rows points, double start) {
  const Rows norm = squared_norm(points);  // first, so that it can be fused with a load
  const Rows total = constant(start);
  const int scratch = allocate(std::min(slopes.rows(), quadratics_at_once)).first;
  for (Index first = 0; first < slopes.rows(); first += quadratics_at_once) {
    const Rows exponents{scratch, static_cast<int>(std::min(quadratics_at_once, slopes.rows() - first))};
    add_dense(slopes.middleRows(first, exponents.count), offsets.segment(first, exponents.count), points, exponents);
    add(fold, exponents, total, norm.first);
    add_numbers(fold_numbers.middleCols(first, exponents.count));
  }
  return total;
}

PlanBuilder::Rows PlanBuilder::log_ratio(const Mixture& mixture, Rows points) {
  if (mixture.components() == 0) return constant(0);
  // ln a N(x; m, s^2) / p(x) = ln a - D ln s - |m|^2 / 2s^2 + m.x / s^2 + |x|^2 (1 - 1/s^2) / 2.
  // With s = 1 the large term in |x|^2 vanishes, which is why the kernel works on the ratio.
  const Matrix means = mixture.means.cast<double>();
  const Eigen::ArrayXd precision = mixture.scales.array().square().inverse();
  const Vector offsets = normalised_log_shares(mixture).array() - points.count * mixture.scales.array().log() -
                         0.5 * precision * means.rowwise().squaredNorm().array();
  return fold_quadratics(StepKind::log_sum_exp, means.array().colwise() * precision, offsets,
                         (0.5 * (1 - precision)).transpose(), points, log_of_nothing);
}

PlanBuilder::Rows PlanBuilder::apply(const Function& function, Rows points) {
  for (const Stage& stage : function) {
    points = std::visit([&](const auto& held) { return apply_stage(held, points); }, stage);
  }
  return points;
}

PlanBuilder::Rows PlanBuilder::apply_stage(const Program& program, Rows points) {
  require_width(program.inputs, points);
  const Rows registers = allocate(program.registers);
  const auto row = [&](int index) {
    return index < program.inputs ? points.first + index : registers.first + index - program.inputs;
  };
  add(StepKind::formula, {0, static_cast<int>(program.instructions.size())}, {});
  for (const Instruction& from : program.instructions) {
    plan_.instructions.push_back({from.operation, row(from.target), row(from.a), row(from.b), row(from.c),
                                  static_cast<float>(from.k0), static_cast<float>(from.k1)});
  }
  return {registers.first, program.outputs};
}

PlanBuilder::Rows PlanBuilder::apply_stage(const Dense& layer, Rows points) {
  const Rows outputs = allocate(layer.weights.rows());
  add_dense(layer.weights, layer.bias, points, outputs);
  if (layer.activation != Activation::none) {
    add(layer.activation == Activation::relu ? StepKind::relu : StepKind::silu, {}, outputs);
  }
  return outputs;
}

PlanBuilder::Rows PlanBuilder::apply_stage(const RbfSum& sum, Rows points) {
  // -g |x - c|^2 = 2g c.x - g |c|^2 - g |x|^2, so most of the work is a matrix product.
  const Matrix centres = sum.centres.cast<double>();
  Matrix curvatures_and_weights(2, centres.rows());
  curvatures_and_weights.row(0) = -sum.gammas;
  curvatures_and_weights.row(1) = sum.weights;
  return fold_quadratics(StepKind::gaussian_sum, centres.array().colwise() * (2 * sum.gammas.array()),
                         -sum.gammas.cwiseProduct(centres.rowwise().squaredNorm()), curvatures_and_weights, points,
                         sum.bias);
}

PlanBuilder::Rows PlanBuilder::dense(const Matrix& weights, const Vector& bias, Rows points) {
  const Rows outputs = allocate(weights.rows());
  add_dense(weights, bias, points, outputs);
  return outputs;
}

PlanBuilder::Rows PlanBuilder::lower_triangular(const Matrix& weights, const Vector& bias, Rows points) {
  constexpr int rows_at_once = 24;
  require_width(weights.cols(), points);
  const Rows outputs = allocate(weights.rows());
  for (int first = 0; first < outputs.count; first += rows_at_once) {
    const int count = std::min(rows_at_once, outputs.count - first);
    const int inputs = points.count - (outputs.count - first - count);
    add_dense(weights.block(first, 0, count, inputs), bias.segment(first, count), {points.first, inputs},
              {outputs.first + first, count});
  }
  return outputs;
}

PlanBuilder::Rows PlanBuilder::with_squares(Rows points) {
  const Rows terms = allocate(Index{2} * points.count);
  add(StepKind::with_squares, points, terms);
  return terms;
}

PlanBuilder::Rows PlanBuilder::matern(const Matrix& centres, Rows points) {
  require_width(centres.cols(), points);
  const Rows correlations = allocate(centres.rows());
  add(StepKind::matern, points, correlations);
  add_numbers(centres);
  return correlations;
}

PlanBuilder::Rows PlanBuilder::join(const std::vector<Rows>& parts) {
  int count = 0;
  for (const Rows& part : parts) count += part.count;
  const Rows joined = allocate(count);
  add(StepKind::formula, {0, count}, {});
  int target = joined.first;
  for (const Rows& part : parts) {
    for (int row = part.first; row < part.first + part.count; ++row)
      plan_.instructions.push_back({Operation::affine, target++, row, row, row, 1, 0});
  }
  return joined;
}

PlanBuilder::Rows PlanBuilder::step_chains(Rows state, const PlanPart& value_of) {
  const Rows moved = draw(Mixture::standard(state.count - 1));
  add(StepKind::propose, {state.first, moved.count}, moved);
  const Rows value = value_of(*this, moved);
  require_width(1, value);
  const Rows verdict = join({value});  // the value may be one of the point's own rows
  add(StepKind::accept, moved, state, verdict.first);
  return verdict;
}

void PlanBuilder::store(Rows rows) {
  add(StepKind::store, rows, {}, plan_.output_columns);
  plan_.output_columns += rows.count;
}

void PlanBuilder::store_gaussians(const Samples& centres, double gamma, Rows points) {
  const int norm = squared_norm(points).first, scratch = allocate(std::min(centres.rows(), quadratics_at_once)).first;
  for (Index first = 0; first < centres.rows(); first += quadratics_at_once) {
    const Rows terms{scratch, static_cast<int>(std::min(quadratics_at_once, centres.rows() - first))};
    const Matrix some = centres.middleRows(first, terms.count).cast<double>();
    add_dense(2 * gamma * some, -gamma * some.rowwise().squaredNorm(), points, terms);
    add(StepKind::formula, {0, 2 * terms.count}, {});
    for (int row = scratch; row < scratch + terms.count; ++row) {
      plan_.instructions.push_back({Operation::add_scaled, row, norm, row, row, static_cast<float>(-gamma)});
      plan_.instructions.push_back({Operation::exp, row, row, row, row});
    }
    store(terms);
  }
}

void PlanBuilder::tally(Rows margins, Rows log_ratio, bool undefined_fails) {
  add(StepKind::tally, margins, {0, undefined_fails ? 1 : 0}, log_ratio.first);
}

double instructions_per_sample(const Plan& plan) {
  constexpr double of_an_exponential = 14, of_a_correlation = 25, of_an_operation = 4;
  double total = 0;
  for (const Step& step : plan.steps) {
    const double inputs = step.inputs, outputs = step.outputs;
    switch (step.kind) {
      case StepKind::draw: total += instructions_per_normal * outputs; break;
      case StepKind::dense: total += inputs * outputs; break;
      case StepKind::matern: total += (2 * inputs + of_a_correlation) * outputs; break;
      case StepKind::gaussian_sum:
      case StepKind::log_sum_exp: total += of_an_exponential * inputs; break;
      case StepKind::silu: total += of_an_exponential * outputs; break;
      case StepKind::shift: total += of_an_operation * outputs; break;
      default: total += of_an_operation * std::max(inputs, outputs);
    }
  }
  return total;
}

}  // namespace yieldbench
