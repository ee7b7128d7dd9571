#include "kernels/accounted_backend.h"

#include <cmath>

#include "kernels/gpu_account.h"

namespace yieldbench {
namespace {

/// The sizes of a plan that decide its time on a GPU.
class PlanSize {
 public:
  explicit PlanSize(const Plan& plan)
      : instructions_(instructions_per_sample(plan)),
        rows_(plan.rows),
        inputs_(plan.input_columns),
        outputs_(plan.output_columns),
        // A large product takes one launch for its bias, one for itself and one for the steps that follow.
        launches_per_wave_(1 + 3.0 * std::ranges::count_if(plan.steps, is_large_product)),
        has_tally_(!plan.steps.empty() && plan.steps.back().kind == StepKind::tally) {
    for (const Step& step : plan.steps) written_rows_ += step.kind == StepKind::formula ? step.inputs : step.outputs;
  }

  A100Time time_of(const Batch& batch) const {
    // A wave is 32 tiles of 128 samples on each of 108 multiprocessors, or what fits into 2 GB.
    const double samples = batch.count, wave = std::min(108.0 * 32 * 128, 0x1p29 / std::max(1.0, rows_));
    const double waves = std::ceil(samples / wave);
    // An instruction takes the place of a multiply-add. Each row of a tile is written once and read once.
    A100Time time = A100Time::of_kernels(waves * launches_per_wave_, 2 * instructions_ * samples,
                                         sizeof(float) * (2 * written_rows_ + inputs_ + outputs_) * samples);
    if (!batch.input_is_resident) time = time + A100Time::of_copy(sizeof(float) * inputs_ * samples);
    if (!batch.output_is_resident) time = time + A100Time::of_copy(sizeof(float) * outputs_ * samples);
    if (batch.input_rows != nullptr) time = time + A100Time::of_copy(sizeof(std::int32_t) * samples);
    return has_tally_ ? time + A100Time{.launches = 2} + A100Time::of_copy(sizeof(Tally)) : time;
  }

 private:
  double instructions_, rows_, inputs_, outputs_, launches_per_wave_, written_rows_ = 0;
  bool has_tally_;
};

class AccountedPass final : public Pass {
 public:
  AccountedPass(const Backend& inner, Plan plan, bool is_gpu) : size_(plan), is_gpu_(is_gpu) {
    const GpuCall call(A100Time{.launches = 2} + A100Time::of_copy(sizeof(float) * plan.numbers.size()), is_gpu);
    pass_ = inner.prepare(std::move(plan));
  }

  Tally run(const Batch& batch) override {
    const GpuCall call(size_.time_of(batch), is_gpu_);
    return pass_->run(batch);
  }

 private:
  PlanSize size_;
  bool is_gpu_;
  std::unique_ptr<Pass> pass_;
};

class AccountedBackend final : public Backend {
 public:
  explicit AccountedBackend(std::shared_ptr<const Backend> inner)
      : inner_(std::move(inner)), is_gpu_(inner_->may_use_gpu()) {}

  std::string name() const override { return inner_->name(); }
  double seconds_for(const std::function<void()>& work) const override { return inner_->seconds_for(work); }
  double measure(Probe probe) const override { return inner_->measure(probe); }
  double ceiling(Probe probe) const override { return inner_->ceiling(probe); }
  std::shared_ptr<float[]> allocate(std::int64_t floats) const override { return inner_->allocate(floats); }

  std::unique_ptr<Pass> prepare(Plan plan) const override {
    return std::make_unique<AccountedPass>(*inner_, std::move(plan), is_gpu_);
  }

  void copy_to_host(const float* resident, std::int64_t floats, float* host) const override {
    const GpuCall call(A100Time::of_copy(sizeof(float) * floats), is_gpu_);
    inner_->copy_to_host(resident, floats, host);
  }

  double quantile(const Column& values, double probability) const override {
    const GpuCall call = selection(values, sorting_launches, 2);
    return inner_->quantile(values, probability);
  }

  RowNumbers rows_below(const Column& values, double threshold) const override {
    const GpuCall call = selection(values, scanning_launches, values.size);
    return inner_->rows_below(values, threshold);
  }

  RowNumbers least_rows(const Column& values, std::int64_t count) const override {
    const GpuCall call = selection(values, sorting_launches, std::min(count, values.size));
    return inner_->least_rows(values, count);
  }

  RowNumbers resample(const Column& weights, std::int64_t count, double offset) const override {
    const GpuCall call = selection(weights, scanning_launches, count);
    return inner_->resample(weights, count, offset);
  }

 private:
  /// A radix sort takes a pass for each byte of a double.
  static constexpr double sorting_launches = 12, scanning_launches = 4;

  /// Each launch is taken to read and write a value and a row's number for each sample.
  GpuCall selection(const Column& column, double launches, std::int64_t returned) const {
    const double bytes = sizeof(double) * static_cast<double>(column.size);
    return {A100Time::of_copy(column.resident != nullptr ? 0 : bytes) +
                A100Time::of_kernels(launches, 0, 4 * launches * bytes) + A100Time::of_copy(sizeof(double) * returned),
            is_gpu_};
  }

  std::shared_ptr<const Backend> inner_;
  bool is_gpu_;
};

}  // namespace

std::shared_ptr<const Backend> with_gpu_account(std::shared_ptr<const Backend> inner) {
  return std::make_shared<AccountedBackend>(std::move(inner));
}

}  // namespace yieldbench
