#include "analyses/tail_value.h"

#include <numbers>

#include "analyses/records/json.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

constexpr Index plain_samples = 100, wide_samples = 40;
constexpr int most_runs = 24;
/// In sigma: the longest step outwards, how far to either side of the goal the last two runs aim, and how far they
/// may land. A curved tail then leaves an error well below that of the runs.
constexpr double longest_step = 2, aim_offset = 0.15, close_enough = 0.4;
/// A run that only leads the way needs no more.
constexpr double rough_fom = 0.25;

/// Of the polynomial through the first two or three points.
double value_at(double sigma, std::span<const TailPoint> points) {
  double sum = 0;
  for (const TailPoint& point : points) {
    double weight = 1;
    for (const TailPoint& other : points)
      weight *= &other == &point ? 1 : (sigma - other.sigma) / (point.sigma - other.sigma);
    sum += weight * point.value;
  }
  return sum;
}

/// Works on the output times -1 for a lower tail, so that values always rise with sigma.
class TailSearch {
 public:
  TailSearch(const Problem& problem, const Limit& limit, double goal, const Matrix& pilot, TailRecord& record)
      : problem_(problem), limit_(limit), sign_(-limit.sign()), goal_(goal), record_(record) {
    Vector plain = finite_only(sign_ * pilot.col(limit.output).head(plain_samples));
    std::ranges::sort(plain);
    for (Index i = 0; i < plain.size(); ++i)
      bulk_.push_back({plain[i], normal_quantile((static_cast<double>(i) + 0.5) / static_cast<double>(plain.size()))});
    for (const double sigma : {-1.3, 0.0, 1.3}) guides_.push_back({quantile(plain, normal_cdf(sigma)), sigma});
    note_values(pilot);
  }

  TailValue find(Request request, Resources resources) {
    request.measures_unsolved = false;
    const std::int64_t budget = blank_record(problem_, request).max_sims;
    const double fom = request.fom;
    resources.observer = [this](const Samples&, const Matrix& outputs, const Margins&) { note_values(outputs); };
    for (int run = 0; run < most_runs && record_.simulations < budget && !bulk_.empty() && !is_bracketed(); ++run) {
      const double aim = next_aim();
      const bool is_precise = std::abs(aim - goal_) < close_enough;
      const std::optional<double> value = next_value(aim);
      if (!value) break;
      request.fom = is_precise ? fom : std::max(fom, rough_fom);
      request.max_sims = budget - record_.simulations;
      request.seed = hash_text("tail", request.seed) >> 11;
      if (!take(*value, is_precise, estimate(with_bound(*value), request, resources))) break;
    }
    return conclude();
  }

 private:
  struct Step {
    TailPoint point;
    bool is_precise = false;
    Status status = Status::converged;
    Names warnings;
  };

  void note_values(const Matrix& outputs) {
    const Vector values = finite_only(sign_ * outputs.col(limit_.output));
    if (values.size() > 0) largest_ = std::max(largest_, values.maxCoeff());
  }

  Problem with_bound(double value) const {
    Problem moved = problem_;
    moved.limits = {{limit_.output, sign_ * value, limit_.is_upper}};
    moved.reference.reset();
    return moved;
  }

  /// False if the search should end.
  bool take(double value, bool is_precise, const Record& run) {
    record_.simulations += run.simulations;
    record_.failed_simulations += run.failed_simulations;
    record_.batches += run.batches;
    // d sigma = dp / phi(sigma).
    const double sigma = run.sigma(), log_density = -0.5 * (sigma * sigma + std::log(2 * std::numbers::pi));
    const double error = std::log(run.estimate.ci95.high / run.estimate.ci95.low) / (2 * 1.96) * run.estimate.p_fail /
                         std::exp(log_density);
    steps_.push_back({{value, sigma, error}, is_precise, run.status, run.warnings});
    if (std::isfinite(sigma)) guides_.push_back(steps_.back().point);
    try {
      throw_if_interrupted();
    } catch (const Interrupted&) {
      return false;
    }
    return true;
  }

  /// The run that is nearest the goal on one side.
  const Step* nearest(bool is_beyond, bool must_be_precise = false) const {
    const Step* best = nullptr;
    for (const Step& step : steps_) {
      if ((step.point.sigma >= goal_) != is_beyond || (must_be_precise && !step.is_precise)) continue;
      if (best == nullptr || (step.point.value < best->point.value) == is_beyond) best = &step;
    }
    return best;
  }

  bool is_close(bool is_beyond) const {
    const Step* const step = nearest(is_beyond, true);
    return step != nullptr && std::abs(step->point.sigma - goal_) <= close_enough;
  }

  /// An output that takes some value with a probability of its own is bracketed by values, and never by sigmas.
  bool is_at_a_jump() const {
    const Step *const below = nearest(false), *const beyond = nearest(true);
    return below != nullptr && beyond != nullptr &&
           std::abs(beyond->point.value - below->point.value) <
               1e-3 * std::abs(beyond->point.value - guides_[1].value) &&
           beyond->point.sigma - below->point.sigma > 2 * close_enough;
  }

  bool is_bracketed() const { return (is_close(false) && is_close(true)) || is_at_a_jump(); }

  double next_aim() const {
    const double reached = std::ranges::max(guides_, {}, &TailPoint::sigma).sigma;
    if (goal_ - reached > longest_step) return reached + std::min(longest_step, (goal_ - reached) / 2 + 0.3);
    return goal_ + (is_close(false) ? aim_offset : -aim_offset);
  }

  /// Up to three, the nearest first, far enough apart for their noise not to set the slope.
  std::vector<TailPoint> guides_near(double sigma) const {
    std::vector<TailPoint> all = guides_, chosen;
    std::ranges::sort(all, {}, [&](const TailPoint& point) { return std::abs(point.sigma - sigma); });
    for (const TailPoint& point : all) {
      const auto is_apart = [&](const TailPoint& other) {
        return std::abs(other.sigma - point.sigma) > 2 * close_enough;
      };
      if (chosen.size() < 3 && std::ranges::all_of(chosen, is_apart)) chosen.push_back(point);
    }
    return chosen;
  }

  /// Nothing where no larger value has been seen: a run that can find no failure would spend the whole budget.
  std::optional<double> next_value(double aim) const {
    double low = -infinity, high = largest_;
    for (const Step& step : steps_) {
      if (step.point.sigma < aim - aim_offset) low = std::max(low, step.point.value);
      if (step.point.sigma > aim + aim_offset) high = std::min(high, step.point.value);
    }
    if (!(low < high)) return std::nullopt;
    const std::vector<TailPoint> guides = guides_near(aim);
    const double straight = value_at(aim, std::span(guides).first(2)), step = straight - guides[0].value;
    const double curved = value_at(aim, guides) - guides[0].value;
    const double value = guides[0].value + (step != 0 ? step * std::clamp(curved / step, 0.5, 2.0) : 0);
    const double from = std::isfinite(low) ? low : bulk_.front().value;
    if (!(from < high)) return std::nullopt;
    const bool is_stalled = steps_.size() > 8 && steps_.size() % 2 == 0 && nearest(true) != nullptr;
    if (value > low && value < high && !is_stalled) return value;
    return std::lerp(from, high, value >= high && nearest(true) == nullptr ? 0.9 : 0.5);
  }

  void interpolate(const TailPoint& below, const TailPoint& beyond, TailValue& tail) const {
    std::vector<TailPoint> points{below, beyond};
    const double straight = value_at(goal_, points);
    const std::vector<TailPoint> guides = guides_near(goal_);
    points.push_back(guides[1]);
    tail.value =
        std::clamp(value_at(goal_, points), std::min(below.value, beyond.value), std::max(below.value, beyond.value));
    // Runs that are close together give a noisy slope, and then the wider guides give it.
    const bool are_apart = beyond.sigma - below.sigma > 4 * std::hypot(below.sigma_error, beyond.sigma_error);
    const std::span<const TailPoint> curve = are_apart ? points : guides;
    const double slope = (value_at(goal_ + 0.01, curve) - value_at(goal_ - 0.01, curve)) / 0.02;
    const double share = (goal_ - below.sigma) / (beyond.sigma - below.sigma);
    const double error = std::hypot(slope * (1 - share) * below.sigma_error, slope * share * beyond.sigma_error,
                                    (tail.value - straight) / 2);
    tail.ci95 = {tail.value - 1.96 * error, tail.value + 1.96 * error};
  }

  void report_on(const Step* step) {
    if (step == nullptr) return;
    if (record_.status == Status::converged) record_.status = step->status;
    for (const std::string& warning : step->warnings) {
      if (!find_name(record_.warnings, warning)) record_.warnings.push_back(warning);
    }
  }

  TailValue conclude() {
    TailValue tail{
        .output = problem_.outputs[limit_.output].name, .is_upper = limit_.is_upper, .sigma = goal_, .bulk = bulk_};
    const bool is_smooth = is_close(false) && is_close(true);
    const Step *const below = nearest(false, is_smooth), *const beyond = nearest(true, is_smooth);
    report_on(below);
    report_on(beyond);
    if (is_smooth) {
      interpolate(below->point, beyond->point, tail);
    } else {
      if (below != nullptr) tail.ci95.low = below->point.value;
      if (beyond != nullptr && std::isfinite(beyond->point.sigma)) tail.ci95.high = beyond->point.value;
      if (is_at_a_jump()) tail.value = std::midpoint(below->point.value, beyond->point.value);
    }
    if (!is_bracketed()) {
      if (record_.status == Status::converged) record_.status = Status::unreliable;
      record_.warnings.push_back(fmt::format(
          "the search for {} at {} sigma ended after {} runs, which only bound it. The budget may be spent, or the "
          "output may go no further than {:.6g}.",
          tail.output, goal_, steps_.size(), sign_ * largest_));
    }
    for (const Step& step : steps_) {
      if (std::isfinite(step.point.sigma)) tail.estimates.push_back(step.point);
    }
    std::ranges::sort(tail.estimates, {}, &TailPoint::value);
    if (sign_ < 0) mirror(tail);
    return tail;
  }

  static void mirror(TailValue& tail) {
    tail.value = -tail.value;
    tail.ci95 = {-tail.ci95.high, -tail.ci95.low};
    for (auto* points : {&tail.bulk, &tail.estimates}) {
      for (TailPoint& point : *points) point.value = -point.value;
    }
  }

  const Problem& problem_;
  Limit limit_;
  double sign_, goal_;
  TailRecord& record_;
  std::vector<TailPoint> bulk_;
  /// The bulk's median between two of its quantiles, and then each run that saw a failure.
  std::vector<TailPoint> guides_;
  std::vector<Step> steps_;
  double largest_ = -infinity;
};

Json tail_to_json(const TailValue& tail) {
  Json estimates = Json::array();
  for (const auto& [value, sigma, error] : tail.estimates)
    estimates.push_back({{"value", value}, {"sigma", sigma}, {"sigma_error", error}});
  return {{"sigma", tail.sigma},
          {"output", tail.output},
          {"tail", tail.is_upper ? "upper" : "lower"},
          {"value", tail.value},
          {"ci95", {tail.ci95.low, tail.ci95.high}},
          {"estimates", estimates}};
}

}  // namespace

TailRecord find_tail_values(const Problem& problem, const Request& request, double sigma, const Resources& resources) {
  const Record plan = blank_record(problem, request);
  constexpr Index pilot_size = plain_samples + wide_samples;
  if (plan.max_sims <= pilot_size)
    throw InputError("a value at some sigma needs a budget of over {} simulations", pilot_size);
  const GpuMeter meter;
  const Stopwatch stopwatch;
  // The wide samples show how far the output can go.
  Samples points =
      resources.device.normals(RandomStream(request.seed).substream("tail"), {0, pilot_size}, problem.dimension());
  points.bottomRows(wide_samples) *= static_cast<float>(std::max(1.5, sigma / 2));
  const Matrix pilot =
      (resources.open_model ? resources.open_model()
                            : open_for(Task::estimate, problem, resources.device, resources.model).model)
          ->outputs(points);
  TailRecord record{plan.problem, plan.method, plan.seed, plan.variables};
  record.corner = plan.corner;
  record.simulations = pilot_size;
  record.batches = 1;
  record.failed_simulations = rows_with_nan(pilot).count();
  for (const Limit& limit : problem.limits)
    record.tails.push_back(TailSearch(problem, limit, sigma, pilot, record).find(request, resources));
  record.gpu = meter.use_in(stopwatch.seconds());
  return record;
}

std::string to_json(const TailRecord& record) {
  Json tails = Json::array();
  for (const TailValue& tail : record.tails) tails.push_back(tail_to_json(tail));
  return to_line({{"format", record_format},
                  {"problem", record.problem},
                  {"method", record.method},
                  {"seed", record.seed},
                  {"corner", record.corner.empty() ? Json() : Json(record.corner)},
                  {"at_sigma", tails.front()},
                  {"tails", tails},
                  {"simulations", record.simulations},
                  {"failed_simulations", record.failed_simulations},
                  {"batches", record.batches},
                  {"status", name_of(record.status)},
                  {"warnings", record.warnings},
                  {"variables", record.variables},
                  {"gpu", gpu_to_json(record.gpu)}});
}

}  // namespace yieldbench
