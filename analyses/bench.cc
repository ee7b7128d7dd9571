#include "analyses/bench.h"

#include "problems/models/joint_model.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

void append(StoredSamples& all, const StoredSamples& more, const Indices& rows) {
  if (rows.empty()) return;
  const SampleBatch some = more.batch.rows(rows);
  append_rows(all.batch.points, some.points);
  append_rows(all.batch.draw_scales, some.draw_scales);
  append_rows(all.outputs, rows_at(more.outputs, rows));
}

Vector scales_of(const SampleBatch& batch) {
  return batch.draw_scales.size() > 0 ? batch.draw_scales : Vector::Zero(batch.size());
}

std::string key_of(const SampleBatch& batch, Index row) {
  const Eigen::VectorXf point = batch.points.row(row).array() + 0.0F;  // -0 becomes 0
  return std::string(reinterpret_cast<const char*>(point.data()), sizeof(float) * point.size()) +
         std::to_string(batch.corners[row]);
}

}  // namespace

/// The bench at one corner, as a model for a run on one limit.
class Bench::CornerView final : public Model {
 public:
  CornerView(Bench& bench, Index corner, Index limit) : bench_(bench), corner_(corner), limit_(limit) {}

  Matrix outputs(const Samples& normals) override { return simulate({normals}); }
  Matrix simulate(const SampleBatch& batch) override {
    const Vector for_store = (scales_of(batch).array() > 0).select(SampleBatch::probe, scales_of(batch));
    const Matrix outputs = bench_.simulate(bench_.batch_at(batch.points, corner_, for_store, {}));
    bench_.keep_lesson(corner_, limit_, {batch.points, {}, scales_of(batch)}, outputs);
    return outputs;
  }

  /// Wide draws keep clear of the limits that they were made for, and so say little of others.
  StoredSamples stored(Index /*corner*/) const override {
    const StoredSamples earlier = bench_.design_.size() == 0 ? bench_.model_->stored(corner_) : StoredSamples();
    StoredSamples all;
    append(all, earlier,
           indices_where(earlier.batch.size(), [&](Index i) { return earlier.batch.draw_scales[i] == 0; }));
    bench_.has_used_store_ = bench_.has_used_store_ || all.batch.size() > 0;
    for (const Lesson& lesson : bench_.lessons_[corner_]) {
      append(all, lesson.samples, indices_where(lesson.samples.batch.size(), [&](Index i) {
               return lesson.limit < 0 || lesson.limit == limit_ || lesson.samples.batch.draw_scales[i] == 0;
             }));
    }
    return all;
  }

  std::string first_error() const override { return bench_.first_error(); }

 private:
  Bench& bench_;
  Index corner_, limit_;
};

std::unique_ptr<Model> Bench::open_shared(Problem& problem, bool varies_design, const Device& device,
                                          const ModelOptions& options) {
  if (problem.corners.empty()) problem.corners = {{.name = "nominal", .limits = problem.limits}};
  // A circuit that is dead at one corner or design fails there, and the others still count.
  ModelOptions tolerant = options;
  tolerant.needs_nominal_value = problem.corners.size() == 1 && !varies_design;
  return shared_among_ranks(std::make_unique<JointModel>(problem, Varying{true, varies_design}, device, tolerant),
                            problem, options);
}

Bench::Bench(Problem given, bool varies_design, const Request& request, const Resources& resources, Spending& spending)
    : problem_(std::move(given)),
      resources_(resources),
      spending_(spending),
      budget_(request.max_sims.value_or(find_estimator(request.method).default_budget)),
      model_([&] {
        ModelOptions options = resources.model;
        if (request.starts_from_store) options.run_name = name_of_run(problem_, request, "bench");
        options.on_simulation = [this] {
          if (resources_.on_progress) resources_.on_progress(spending_.simulations + ++finished_, {});
        };
        return open_shared(problem_, varies_design, resources.device, options);
      }()),
      simulator_(problem_, *this, resources.device, largest_budget),
      scheduler_(simulator_),
      lessons_(problem_.corners.size()) {
  simulator_.step_around_scattered_failures();
}

void Bench::move_to(const Vector& design) {
  design_ = design.cast<float>().cast<double>();
  std::ranges::fill(lessons_, std::vector<Lesson>());
}

Problem Bench::at(Index corner) const {
  const Problem single = problem_.at_corner(corner);
  return design_.size() > 0 ? single.at_design(problem_.design_values(design_)) : single;
}

SampleBatch Bench::batch_at(const Samples& points, Index corner, const Vector& scales, const Vector& design) const {
  const Vector& unit = design.size() > 0 ? design : design_;
  SampleBatch batch{Samples(points.rows(), points.cols() + unit.size()), Indices(points.rows(), corner), scales};
  batch.points.leftCols(points.cols()) = points;
  batch.points.rightCols(unit.size()).rowwise() = unit.transpose().cast<float>();
  return batch;
}

void Bench::keep_lesson(Index corner, Index limit, const SampleBatch& batch, const Matrix& outputs) {
  constexpr Index most_rows = 600;  // more would only slow the next run's surrogates
  Index rows = 0;
  for (const Lesson& lesson : lessons_[corner]) rows += lesson.samples.batch.size();
  if (limit >= 0 && rows + batch.size() > most_rows) return;
  append(lessons_[corner].emplace_back(limit).samples, {batch, outputs},
         indices_where(batch.size(), [&](Index i) { return batch.draw_scales[i] != SampleBatch::probe; }));
}

Matrix Bench::margins(const Samples& points, Index corner, double scale, const Vector& design) {
  // The store takes them as probes, since they are shaped to this run's limits.
  const SampleBatch batch = batch_at(points, corner, Vector::Constant(points.rows(), SampleBatch::probe), design);
  const Matrix values = scheduler_.simulate(batch).values;
  if (scale != SampleBatch::probe) {
    const std::vector<Limit>& limits = problem_.corners[corner].limits;
    Matrix outputs(points.rows(), std::ssize(problem_.outputs));
    for (Index k = 0; k < values.cols(); ++k)
      outputs.col(limits[k].output) = limits[k].sign() * values.col(k).array() + limits[k].bound;
    keep_lesson(corner, -1, {points, {}, Vector::Constant(points.rows(), scale)}, outputs);
  }
  return values.array().isNaN().select(problem_.on_error == ErrorPolicy::pass ? infinity : -infinity, values);
}

Matrix Bench::outputs_at(const Samples& points, Index corner, const Vector& design) {
  throw_if_interrupted();
  return simulate(batch_at(points, corner, Vector::Zero(points.rows()), design));
}

Resources Bench::resources_for(Index corner, Index limit) {
  return {.device = resources_.device,
          .open_model = [=, this] { return std::make_unique<CornerView>(*this, corner, limit); }};
}

Matrix Bench::simulate(const SampleBatch& batch) {
  Matrix outputs(batch.size(), std::ssize(problem_.outputs));
  // Each new sample's first row, and for each row that waits for one, its place among them.
  std::unordered_map<std::string, Index> places;
  Indices fresh;
  std::vector<std::pair<Index, Index>> waiting;
  for (Index row = 0; row < batch.size(); ++row) {
    std::string key = key_of(batch, row);
    if (const auto found = known_.find(key); found != known_.end()) {
      outputs.row(row) = found->second;
      continue;
    }
    const auto [place, is_new] = places.try_emplace(std::move(key), std::ssize(fresh));
    if (is_new) fresh.push_back(row);
    waiting.emplace_back(row, place->second);
  }
  if (fresh.empty()) return outputs;
  if (std::ssize(fresh) > remaining()) throw BudgetExhausted();
  const ScopedTimer timer(spending_.simulation_seconds);
  const Matrix values = model_->simulate(batch.rows(fresh));
  finished_ = 0;
  spending_.simulations += values.rows();
  spending_.failed_simulations += rows_with_nan(values).count();
  ++spending_.batches;
  for (const auto& [row, place] : waiting) outputs.row(row) = values.row(place);
  constexpr Index most_numbers = 10'000'000, numbers_beside_sample = 30;  // bounds the memory
  for (const auto& [key, place] : places) {
    if (std::ssize(known_) * (batch.points.cols() + numbers_beside_sample) < most_numbers)
      known_.emplace(key, values.row(place));
  }
  return outputs;
}

Names Bench::notes() const {
  Names notes = model_->notes();
  if (has_used_store_)
    notes.push_back(
        fmt::format("this run started from simulations that earlier runs left in {}, which are not counted.",
                    resources_.model.cache.string()));
  if (!first_error().empty()) {
    notes.push_back(fmt::format("some simulations of {} gave no value. The first: {}.", problem_.name, first_error()));
  }
  return notes;
}

}  // namespace yieldbench
