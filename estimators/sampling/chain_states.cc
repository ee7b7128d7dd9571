#include "estimators/sampling/chain_states.h"

namespace yieldbench {
namespace {

class HostStates final : public ChainStates {
 public:
  HostStates(const Predictor& surrogate, const Device& device, const RandomStream& stream, Index count, Index dimension)
      : surrogate_(surrogate),
        device_(device),
        stream_(stream),
        points_(device.normals(stream, {0, count}, dimension)),
        values_(predict(points_)) {}

  Vector values() const override { return values_; }
  Samples points(const Indices& chains) const override { return rows_at(points_, chains); }
  void evaluate() override { values_ = predict(points_); }

  void resample(const Indices& parents) override {
    points_ = rows_at(points_, parents);
    values_ = rows_at(values_, parents);
  }

  Index step(std::int64_t first_draw, double size, double threshold) override {
    const Index count = points_.rows();
    const Samples moved = propose_step(points_, device_.normals(stream_, {first_draw, count}, points_.cols()), size);
    const Vector moved_values = predict(moved);
    const Indices accepted = indices_where(count, [&](Index i) { return moved_values[i] < threshold; });
    for (Index d = 0; d < points_.cols(); ++d) {
      for (const Index i : accepted) points_(i, d) = moved(i, d);
    }
    values_(accepted) = moved_values(accepted);
    return std::ssize(accepted);
  }

 private:
  Vector predict(const Samples& points) const {
    const ScopedTimer timer = device_.time_prediction();
    return surrogate_(points).col(0).cast<double>();
  }

  const Predictor& surrogate_;
  const Device& device_;
  RandomStream stream_;
  Samples points_;
  Vector values_;
};

/// A step is one pass that draws, predicts and accepts, and only its count comes back. The table's last column holds
/// the values.
class ResidentStates final : public ChainStates {
 public:
  ResidentStates(const PlanPart& surrogate, const Device& device, const RandomStream& stream, Index count,
                 Index dimension)
      : device_(device), stream_(stream) {
    const ScopedTimer timer = device.time_prediction();
    PlanBuilder builder;
    const PlanBuilder::Rows state = builder.load(dimension + 1);
    const PlanBuilder::Rows verdict = builder.step_chains(state, surrogate);
    builder.store(state);
    builder.tally(verdict, builder.constant(0), false);
    Plan plan = builder.finish();
    const std::shared_ptr<const Backend> home = device.home_for(plan, count);
    step_ = home->prepare(std::move(plan));

    PlanBuilder start;
    const PlanBuilder::Rows points = start.draw(Mixture::standard(dimension));
    start.store(points);
    start.store(surrogate(start, points));
    table_ = ResidentTable(home, count, dimension + 1);
    home->prepare(start.finish())
        ->run({.address = stream.address(), .count = count, .output = table_.data(), .output_is_resident = true});
  }

  Vector values() const override { return table_.copy_columns(table_.cols() - 1, 1).cast<double>(); }
  double quantile(double probability) const override { return table_.backend().quantile(value_column(), probability); }
  Indices below(double threshold) const override { return table_.backend().rows_below(value_column(), threshold); }
  Samples points(const Indices& chains) const override {
    return table_.left_columns(table_.cols() - 1).copy_rows(chains);
  }
  void evaluate() override {}  // a plan does not change
  void resample(const Indices& parents) override { table_ = table_.resampled(parents); }

  Index step(std::int64_t first_draw, double size, double threshold) override {
    const ScopedTimer timer = device_.time_prediction();
    // The least float that is not below the threshold, so that both comparisons agree.
    auto rounded = static_cast<float>(threshold);
    if (rounded < threshold) rounded = std::nextafter(rounded, std::numeric_limits<float>::infinity());
    const ChainMove move{static_cast<float>(std::sqrt(1 - size * size)), static_cast<float>(size), rounded};
    return step_
        ->run({.address = stream_.address(),
               .first_sample = first_draw,
               .count = table_.rows(),
               .input = table_.data(),
               .output = table_.data(),
               .input_is_resident = true,
               .output_is_resident = true,
               .move = move})
        .failures;
  }

 private:
  Column value_column() const { return table_.column(table_.cols() - 1); }

  const Device& device_;
  RandomStream stream_;
  ResidentTable table_;
  std::unique_ptr<Pass> step_;
};

}  // namespace

Indices ChainStates::below(double threshold) const {
  const Vector all = values();
  return indices_where(all.size(), [&](Index i) { return all[i] < threshold; });
}

std::unique_ptr<ChainStates> make_chain_states(const Predictor& surrogate, const Device& device,
                                               const RandomStream& stream, Index count, Index dimension) {
  if (const auto* const kernel = surrogate.target<KernelPredictor>())
    return std::make_unique<ResidentStates>(kernel->steps(), device, stream, count, dimension);
  return std::make_unique<HostStates>(surrogate, device, stream, count, dimension);
}

}  // namespace yieldbench
