#pragma once

#include <unordered_map>

#include "analyses/estimation.h"
#include "estimators/core/scheduler.h"

namespace yieldbench {

/// What an analysis of many steps has spent.
struct Spending {
  std::int64_t simulations = 0, failed_simulations = 0, batches = 0;
  double simulation_seconds = 0;
};

/// A problem that stays open at all its corners, for an analysis of many steps. It holds their one budget, and pays
/// for no sample twice.
class Bench final : public Model {
 public:
  /// A problem without corners gets one, named "nominal". The resources must outlive the bench.
  Bench(Problem given, bool varies_design, const Request& request, const Resources& resources, Spending& spending);
  Bench(const Bench&) = delete;
  Bench& operator=(const Bench&) = delete;

  /// The model that a rank other than the first keeps for a bench, and the problem that it refers to.
  static std::unique_ptr<Model> open_shared(Problem& problem, bool varies_design, const Device& device,
                                            const ModelOptions& options);

  const Problem& problem() const { return problem_; }
  const Resources& resources() const { return resources_; }
  Index corners() const { return std::ssize(problem_.corners); }
  std::int64_t remaining() const { return budget_ - spending_.simulations; }

  /// Each value is from 0 to 1.
  void move_to(const Vector& design);
  /// The problem at one corner and the present design.
  Problem at(Index corner) const;

  /// Lets searches share their batches, as `Scheduler::together` does.
  void together(Index count, const std::function<void(Index)>& task) { scheduler_.together(count, task); }
  /// A column a limit. A sample without a value has an infinite margin, of the sign that the problem's policy gives
  /// it. `scale` is as in `SampleBatch`. A design that is not empty takes the place of the present one.
  Matrix margins(const Samples& points, Index corner, double scale = SampleBatch::probe, const Vector& design = {});
  Matrix outputs_at(const Samples& points, Index corner, const Vector& design = {});

  /// Resources for a run on a problem from `at`. It simulates here, and may start from the samples at that corner.
  Resources resources_for(Index corner, Index limit);

  Matrix simulate(const SampleBatch& batch) override;
  Matrix outputs(const Samples& samples) override { return simulate(layout()->from_one_table(samples)); }
  std::optional<SampleLayout> layout() const override { return model_->layout(); }
  std::string first_error() const override { return model_->first_error(); }
  Names notes() const override;
  Names doubts() const override { return model_->doubts(); }

 private:
  class CornerView;

  /// Simulations at the present design that a later run may learn from.
  struct Lesson {
    /// That of the run which made them, or -1.
    Index limit = -1;
    StoredSamples samples;
  };

  SampleBatch batch_at(const Samples& points, Index corner, const Vector& scales, const Vector& design) const;
  void keep_lesson(Index corner, Index limit, const SampleBatch& batch, const Matrix& outputs);

  Problem problem_;
  const Resources& resources_;
  Spending& spending_;
  std::int64_t budget_, finished_ = 0;
  std::unique_ptr<Model> model_;
  Simulator simulator_;
  Scheduler scheduler_;
  Vector design_;
  /// By the bytes of a sample and its corner.
  std::unordered_map<std::string, Vector> known_;
  std::vector<std::vector<Lesson>> lessons_;
  bool has_used_store_ = false;
};

}  // namespace yieldbench
