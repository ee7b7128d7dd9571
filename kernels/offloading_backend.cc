#include "kernels/offloading_backend.h"

#include <map>
#include <utility>

#include "kernels/accounted_backend.h"

namespace yieldbench {
namespace {

/// The two devices, and the account that decides when the GPU is opened.
class Devices {
 public:
  Devices(std::shared_ptr<const Backend> cpu, GpuOpener open, double opening_seconds)
      : cpu_(std::move(cpu)),
        cpu_in_place_of_gpu_(with_gpu_account(cpu_)),
        open_(std::move(open)),
        seconds_until_opening_(opening_seconds) {
    open_if_due();
  }

  const Backend& cpu() const { return *cpu_; }
  const Backend& fastest() const { return gpu_ ? *gpu_ : *cpu_; }
  bool may_use_gpu() const { return gpu_ || open_; }

  const Backend& choose(double seconds_saved) {
    if (seconds_saved <= 0) return *cpu_;
    seconds_until_opening_ -= seconds_saved;
    open_if_due();
    return gpu_ ? *gpu_ : *cpu_in_place_of_gpu_;
  }

 private:
  void open_if_due() {
    if (!open_ || seconds_until_opening_ > 0) return;
    if (const auto gpu = std::exchange(open_, {})()) gpu_ = with_gpu_account(gpu);
  }

  std::shared_ptr<const Backend> cpu_, cpu_in_place_of_gpu_, gpu_;
  GpuOpener open_;
  double seconds_until_opening_;
};

class OffloadingPass final : public Pass {
 public:
  OffloadingPass(Plan plan, std::shared_ptr<Devices> devices)
      : plan_(std::move(plan)), instructions_(instructions_per_sample(plan_)), devices_(std::move(devices)) {}

  /// A resident batch is in the host's memory, which is what this back end allocates.
  Tally run(const Batch& batch) override {
    const bool is_resident = batch.input_is_resident || batch.output_is_resident;
    const Backend& backend = devices_->choose(
        is_resident ? 0 : seconds_saved_by_gpu(instructions_, batch.count, plan_.input_columns + plan_.output_columns));
    std::unique_ptr<Pass>& pass = passes_[&backend];
    if (!pass) pass = backend.prepare(plan_);
    return pass->run(batch);
  }

 private:
  Plan plan_;
  double instructions_;
  std::shared_ptr<Devices> devices_;
  std::map<const Backend*, std::unique_ptr<Pass>> passes_;
};

class OffloadingBackend final : public Backend {
 public:
  explicit OffloadingBackend(std::shared_ptr<Devices> devices) : devices_(std::move(devices)) {}

  std::string name() const override { return devices_->fastest().name(); }
  double measure(Probe probe) const override { return devices_->fastest().measure(probe); }
  double ceiling(Probe probe) const override { return devices_->fastest().ceiling(probe); }
  double seconds_for(const std::function<void()>& work) const override { return devices_->cpu().seconds_for(work); }

  bool may_use_gpu() const override { return devices_->may_use_gpu(); }
  const Backend& choose(double seconds_saved) const override { return devices_->choose(seconds_saved); }

  std::unique_ptr<Pass> prepare(Plan plan) const override {
    return std::make_unique<OffloadingPass>(std::move(plan), devices_);
  }

  const Backend& home_for(const Plan& plan, std::int64_t count) const override {
    // Chains take a table through their plan some tens of times.
    const bool is_repeated = std::ranges::count(plan.steps, StepKind::accept, &Step::kind) > 0;
    return devices_->choose((is_repeated ? 30 : 1) * seconds_saved_by_gpu(instructions_per_sample(plan), count, 0));
  }

 private:
  std::shared_ptr<Devices> devices_;
};

}  // namespace

double seconds_saved_by_gpu(double instructions_per_sample, std::int64_t samples, std::int64_t copied_columns) {
  // Instructions a second, counted for each lane: one AVX2 core, one thread of a GPU that is nearly idle and waits
  // for its cache, and half of an A100's peak. None has been measured on a GPU, hence the allowance.
  constexpr double core_rate = 4e10, thread_rate = 1e8, gpu_rate = 5e12, allowance = 2;
  constexpr double seconds_per_call = 25e-6, bytes_per_second = 1e10;
  // Copies from pageable memory are staged by the same core, and reach that rate only when they are long.
  constexpr std::int64_t fewest_copied = 14'000;
  if (copied_columns > 0 && samples < fewest_copied) return -seconds_per_call;
  const double instructions = instructions_per_sample * static_cast<double>(samples);
  const double on_gpu = seconds_per_call + std::max(instructions_per_sample / thread_rate, instructions / gpu_rate) +
                        sizeof(float) * static_cast<double>(samples * copied_columns) / bytes_per_second;
  return instructions / core_rate - allowance * on_gpu;
}

std::shared_ptr<const Backend> make_offloading_backend(std::shared_ptr<const Backend> cpu, GpuOpener open,
                                                       double opening_seconds) {
  return std::make_shared<OffloadingBackend>(
      std::make_shared<Devices>(std::move(cpu), std::move(open), opening_seconds));
}

}  // namespace yieldbench
