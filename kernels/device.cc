#include "kernels/device.h"

#include <numbers>

#include "kernels/cpu/cpu_backend.h"
#include "kernels/offloading_backend.h"
#include "support/errors.h"

namespace yieldbench {
namespace {

/// A column from the host must be worth its copy, and a dozen launches with their waits.
const Backend& home_of(const Backend& backend, const Vector& values, double host_seconds_per_value) {
  constexpr double gpu_seconds_per_value = 2e-9, gpu_seconds_per_call = 2e-4;
  return backend.choose((host_seconds_per_value - gpu_seconds_per_value) * values.size() - gpu_seconds_per_call);
}

}  // namespace

Evaluator::Evaluator(const Backend& backend, Plan plan)
    : inputs_(plan.input_columns), outputs_(plan.output_columns), pass_(backend.prepare(std::move(plan))) {}

Samples Evaluator::operator()(const Samples& points) const {
  if (points.cols() != inputs_) throw RunError("a kernel takes {} columns, but was given {}", inputs_, points.cols());
  Samples values(points.rows(), outputs_);
  pass_->run({.count = points.rows(), .input = points.data(), .output = values.data()});
  return values;
}

Tally FailureCounter::operator()(const RandomStream& stream, SampleRange range) const {
  return pass_->run({.address = stream.address(), .first_sample = range.first, .count = range.count});
}

Device Device::cpu(int threads) { return Device(make_offloading_backend(make_cpu_backend(threads), {})); }

Samples Device::normals(const RandomStream& stream, SampleRange range, Index dimension) const {
  return draw(Mixture::standard(dimension), stream, range);
}

Samples Device::draw(const Mixture& mixture, const RandomStream& stream, SampleRange range) const {
  const ScopedTimer timer(seconds_->sampling);
  PlanBuilder plan;
  plan.store(plan.draw(mixture));
  Samples points(range.count, mixture.dimension());
  backend_->prepare(plan.finish())
      ->run({.address = stream.address(), .first_sample = range.first, .count = range.count, .output = points.data()});
  return points;
}

Vector Device::log_weights(const Mixture& mixture, const Samples& points) const {
  const ScopedTimer timer(seconds_->density);
  PlanBuilder plan;
  plan.store(plan.log_ratio(mixture, plan.load(mixture.dimension())));
  return -Evaluator(*backend_, plan.finish())(points).cast<double>();
}

Vector Device::log_density(const Mixture& mixture, const Samples& points) const {
  const ScopedTimer timer(seconds_->density);
  PlanBuilder plan;
  const PlanBuilder::Rows loaded = plan.load(mixture.dimension());
  plan.store(plan.log_ratio(mixture, loaded));
  plan.store(plan.squared_norm(loaded));
  // The two are large and nearly cancel, so they meet in double precision.
  const Samples parts = Evaluator(*backend_, plan.finish())(points);
  const double constant = mixture.dimension() * std::log(2 * std::numbers::pi);
  return parts.col(0).cast<double>().array() - 0.5 * (parts.col(1).cast<double>().array() + constant);
}

ScoredDraws Device::draw_scored(const Mixture& mixture, const PlanPart& score, const RandomStream& stream,
                                SampleRange range) const {
  const ScopedTimer timer(seconds_->prediction);
  PlanBuilder builder;
  const PlanBuilder::Rows points = builder.draw(mixture);
  builder.store(points);
  builder.store(builder.log_ratio(mixture, points));
  builder.store(score(builder, points));
  Plan plan = builder.finish();
  const std::shared_ptr<const Backend> home = home_for(plan, range.count);
  const ResidentTable table(home, range.count, plan.output_columns);
  home->prepare(std::move(plan))
      ->run({.address = stream.address(),
             .first_sample = range.first,
             .count = range.count,
             .output = table.data(),
             .output_is_resident = true});
  return {table.left_columns(points.count), -table.copy_columns(points.count, 1).cast<double>(),
          table.copy_columns(points.count + 1, table.cols() - points.count - 1)};
}

Evaluator Device::evaluator(const Function& function, Index inputs) const {
  return evaluator_of([&](PlanBuilder& plan, PlanBuilder::Rows points) { return plan.apply(function, points); },
                      inputs);
}

Evaluator Device::evaluator_of(const PlanPart& part, Index inputs) const {
  PlanBuilder plan;
  plan.store(part(plan, plan.load(inputs)));
  return {*backend_, plan.finish()};
}

Samples Device::evaluate(const Function& function, const Samples& points) const {
  return evaluator(function, points.cols())(points);
}

FailureCounter Device::failure_counter(const Mixture& proposal, const Function& margins, bool undefined_fails) const {
  const PlanPart apply = [&](PlanBuilder& plan, PlanBuilder::Rows points) { return plan.apply(margins, points); };
  return failure_counter_of(proposal, apply, undefined_fails);
}

FailureCounter Device::failure_counter_of(const Mixture& proposal, const PlanPart& margins,
                                          bool undefined_fails) const {
  PlanBuilder plan;
  const PlanBuilder::Rows points = plan.draw(proposal);
  const PlanBuilder::Rows log_ratio = plan.log_ratio(proposal, points);
  plan.tally(margins(plan, points), log_ratio, undefined_fails);
  return FailureCounter(backend_->prepare(plan.finish()));
}

Samples Device::gaussian_kernel_matrix(const Samples& points, double gamma) const {
  PlanBuilder builder;
  builder.store_gaussians(points, gamma, builder.load(points.cols()));
  const Plan plan = builder.finish();
  const std::shared_ptr<const Backend> home = home_for(plan, points.rows());
  return Evaluator(*home, plan)(points);
}

double Device::quantile(const Vector& values, double probability) const {
  if (values.size() == 0) return std::numeric_limits<double>::quiet_NaN();
  return home_of(*backend_, values, 1e-8).quantile(column_of(values), probability);
}

Indices Device::least_indices(const Vector& values, Index count) const {
  return values.size() == 0 ? Indices() : home_of(*backend_, values, 6e-8).least_rows(column_of(values), count);
}

Indices Device::resample(const Vector& weights, Index count, double offset) const {
  return home_of(*backend_, weights, 3e-9).resample(column_of(weights), count, offset);
}

}  // namespace yieldbench
