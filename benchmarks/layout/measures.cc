#include "benchmarks/layout/measures.h"

#include "benchmarks/report/cost_cells.h"
#include "benchmarks/report/sources.h"

namespace yieldbench {
namespace {

struct Subject {
  const Findings& findings;
  const Question& question;
  const Score& score;
};

using OfRun = std::function<double(const Record&, const Subject&)>;
using OfAll = std::function<double(const Subject&)>;
/// Of the measures that are a share of the runs.
using IsTrueOf = bool (*)(const Record&);
using Words = std::string (*)(const Record&);

struct Measure {
  std::string title;
  Cell (*show)(double);
  /// A table gives its mean, unless the name asks for another statistic.
  std::variant<OfRun, OfAll, IsTrueOf, Words> of;
  /// Why it would be NaN.
  std::string reason = "does not apply";
};

const std::string no_reference = "no reference";

double truth_of(const Record& run) { return reference_of(run) ? reference_of(run)->p_fail : not_a_number; }

OfRun measured(const std::string& name) {
  return [name](const Record& run, const Subject& /*subject*/) {
    return run.measured.contains(name) ? run.measured.at(name) : not_a_number;
  };
}

double surrogate_samples(const Record& run, const std::string& step) {
  if (!run.measured.contains("search_simulations")) return not_a_number;
  const auto found = run.measured.find(fmt::format("surrogate_{}_samples", step));
  return found == run.measured.end() ? 0 : found->second;
}

OfAll scored(double Score::* field) {
  return [field](const Subject& subject) { return subject.score.*field; };
}

/// At the corner that is asked about, from the estimated and the true yield. With none, the run's figure over all.
OfRun of_yields(double (*at_corner)(double, double), double YieldErrors::* over_all = nullptr) {
  return [=](const Record& run, const Subject& subject) {
    if (subject.question.corner.empty()) return over_all != nullptr ? yield_errors(run).*over_all : not_a_number;
    const auto corner = std::ranges::find(run.corners, subject.question.corner, &CornerResult::name);
    if (corner == run.corners.end()) return not_a_number;
    return at_corner(1 - corner->estimate.p_fail, corner->reference ? 1 - corner->reference->p_fail : not_a_number);
  };
}

OfAll over_baseline(double (*merit)(const Score&)) {
  return [merit](const Subject& subject) {
    const Score* const baseline = subject.findings.find(subject.question.problem, subject.question.baseline);
    return baseline != nullptr ? merit(subject.score) / merit(*baseline) : not_a_number;
  };
}

/// The method's own time, and its simulations at what one cost in the default method's runs of another problem.
double priced_hours(const Record& run, const Subject& subject) {
  const Score* const priced = subject.findings.find(subject.question.priced_by, std::string(default_estimator));
  if (priced == nullptr) return not_a_number;
  const double price =
      each_run(*priced, [](const Record& one) { return one.seconds.simulation; }).mean() / priced->mean_simulations;
  return (run.seconds.total() - run.seconds.simulation + price * static_cast<double>(run.simulations)) / 3600;
}

double rate_after(const Record& run, const Subject& subject) {
  if (!run.design || static_cast<double>(run.simulations) <= subject.question.after) return judged_rate(run);
  double rate = run.design->nominal ? run.design->nominal->estimate.p_fail : not_a_number;
  for (const TracePoint& point : run.design->path) {
    if (static_cast<double>(point.simulations) <= subject.question.after) rate = point.p_fail;
  }
  return rate;
}

double intervals_held(const Subject& subject) {
  const auto held = [](const Record& run) {
    return run.corners.empty() ? interval_holds(run) : yield_errors(run).intervals_held / yield_errors(run).scored;
  };
  return each_run(subject.score, held).mean();
}

double numeric_options(const Subject& subject) {
  const auto is_moved = [](const auto& option) {
    const auto* const whole = std::get_if<std::int64_t>(&option.second);
    const auto* const real = std::get_if<double>(&option.second);
    return (whole != nullptr && *whole != 0) || (real != nullptr && *real != 0);
  };
  return static_cast<double>(std::ranges::count_if(subject.score.runs.front()->options, is_moved));
}

const std::map<std::string, Measure>& measures() {
  using S = const Subject&;
  using R = const Record&;
  static const std::map<std::string, Measure> all{
      {"reference", {"reference", Cell::probability, [](S s) { return truth_of(*s.score.runs[0]); }, no_reference}},
      {"estimate", {"estimate", Cell::probability, [](R run, S) { return run.estimate.p_fail; }}},
      {"error", {"error of the mean", Cell::percent, scored(&Score::error_of_mean), no_reference}},
      {"run_error", {"error of a run", Cell::percent, [](R run, S) { return relative_error(run); }, no_reference}},
      {"accuracy",
       {"accuracy", Cell::percent, [](R run, S) { return 1 - std::min(relative_error(run), 1.0); }, no_reference}},
      {"rmse", {"RMSE", Cell::percent, scored(&Score::rmse), no_reference}},
      {"wrong", {"runs over 30% off", Cell::count, scored(&Score::wrong), no_reference}},
      {"held", {"intervals held", Cell::percent, intervals_held, no_reference}},
      {"not_converged", {"runs not converged", Cell::count, scored(&Score::not_converged)}},
      {"wrong_share", {"over 30% off", Cell::percent, is_wrong, no_reference}},
      {"solved_share", {"solved", Cell::percent, is_solved, no_reference}},
      {"misled_share", {"wrong yet converged", Cell::percent, is_wrong_yet_converged, no_reference}},
      {"converged_share", {"converged", Cell::percent, +[](R run) { return run.status == Status::converged; }}},
      {"error_after",
       {"error of a run", Cell::percent,
        [](R run, S s) { return std::abs(estimate_after(run, s.question.after).p_fail / truth_of(run) - 1); },
        no_reference}},
      {"over_reference",
       {"estimate over reference", Cell::real, [](R run, S) { return run.estimate.p_fail / truth_of(run); },
        no_reference}},
      {"runs", {"runs", Cell::count, [](S s) { return static_cast<double>(s.score.runs.size()); }}},
      {"variables", {"variables", Cell::count, [](S s) { return static_cast<double>(s.score.runs[0]->variables); }}},
      {"batches", {"batches", Cell::count, [](R run, S) { return static_cast<double>(run.batches); }}},
      {"follows", {"follows", Cell::count, description_followed}},
      {"options", {"numeric options", Cell::count, numeric_options}},

      {"simulations", {"simulations", Cell::count, [](R run, S) { return static_cast<double>(run.simulations); }}},
      {"search_simulations", {"simulations to search", Cell::count, measured("search_simulations")}},
      {"sampling_simulations",
       {"simulations to sample", Cell::count,
        [](R run, S s) { return static_cast<double>(run.simulations) - measured("search_simulations")(run, s); }}},
      {"search_samples",
       {"samples to search", Cell::count,
        [](R run, S s) { return measured("search_simulations")(run, s) + surrogate_samples(run, "search"); }}},
      {"sampling_samples",
       {"samples to sample", Cell::count,
        [](R run, S s) {
          return static_cast<double>(run.simulations) - measured("search_simulations")(run, s) +
                 surrogate_samples(run, "sampling");
        }}},
      {"surrogate_search_samples",
       {"surrogate calls to search", Cell::count, [](R run, S) { return surrogate_samples(run, "search"); }}},
      {"surrogate_sampling_samples",
       {"surrogate calls to sample", Cell::count, [](R run, S) { return surrogate_samples(run, "sampling"); }}},
      {"speed_up", {"speed-up", Cell::factor, scored(&Score::speed_up), "no estimate"}},
      {"saving", {"saving", Cell::factor, over_baseline([](const Score& one) { return one.speed_up; }), "no baseline"}},
      {"seconds", {"seconds", Cell::seconds, [](R run, S) { return run.seconds.total(); }}},
      {"training_seconds", {"seconds of training", Cell::seconds, [](R run, S) { return run.seconds.training; }}},
      {"priced_hours", {"hours", Cell::real, priced_hours, "no price"}},

      {"model_accuracy", {"model accuracy", Cell::fine_percent, measured("model_accuracy")}},
      {"doubted_share", {"share simulated", Cell::fine_percent, measured("doubted_share")}},
      {"method_accuracy", {"method accuracy", Cell::fine_percent, measured("method_accuracy")}},
      {"prediction_error", {"prediction error", Cell::percent, measured("prediction_error")}},
      {"prediction_coverage", {"90% intervals held", Cell::percent, measured("prediction_coverage")}},

      {"true_yield",
       {"true yield", Cell::fine_percent, of_yields([](double, double truth) { return truth; }), no_reference}},
      {"yield", {"yield", Cell::fine_percent, of_yields([](double found, double) { return found; })}},
      {"yield_error",
       {"relative error", Cell::fine_percent,
        of_yields([](double found, double truth) { return truth > 1e-3 ? std::abs(found / truth - 1) : not_a_number; },
                  &YieldErrors::relative),
        "yield near 0"}},
      {"yield_gap",
       {"absolute error", Cell::fine_percent,
        of_yields([](double found, double truth) { return std::abs(found - truth); }, &YieldErrors::absolute),
        no_reference}},

      {"rate", {"failure rate", Cell::probability, [](R run, S) { return judged_rate(run); }}},
      {"rate_after", {"failure rate", Cell::probability, rate_after}},
      {"over_optimum", {"over the optimum", Cell::real, [](R run, S) { return over_optimum(run); }, "no optimum"}},
      {"nocr", {"nOCR", Cell::factor, over_baseline(optimality_over_cost), "no baseline"}}};
  return all;
}

const std::map<std::string, double (*)(const Eigen::ArrayXd&)> statistics{
    {"", [](const Eigen::ArrayXd& values) { return values.mean(); }},
    {"spread", [](const Eigen::ArrayXd& values) { return std::sqrt((values - values.mean()).square().mean()); }},
    {"least", [](const Eigen::ArrayXd& values) { return values.minCoeff(); }},
    {"most", [](const Eigen::ArrayXd& values) { return values.maxCoeff(); }},
    {"median", [](const Eigen::ArrayXd& values) { return median(values); }}};

const Measure& measure_of(const std::string& name) { return measures().at(split(name, '.').front()); }
std::string statistic_of(const std::string& name) {
  return name.find('.') == std::string::npos ? "" : split(name, '.').back();
}

/// Whether a cost is only a bound or a budget, because it rests on a capped run.
bool is_lowered_by_cap(const Score& score, const std::string& measure, const Eigen::ArrayXd& values, double value) {
  const Names costs{"simulations", "sampling_simulations", "sampling_samples", "priced_hours"};
  const std::string statistic = statistic_of(measure);
  if (std::ranges::count(costs, split(measure, '.').front()) == 0 || statistic == "spread" || std::isnan(value))
    return false;
  return (each_run(score, is_capped) > 0 && (values <= (statistic.empty() ? infinity : value))).any();
}

Cell qualified_by_cap(const Score& score, const std::string& measure, double value) {
  if (!measure.starts_with("priced_hours")) return simulations_cell(score, value);
  return {"> " + measure_cell(measure, value).text, value, true};
}

}  // namespace

Question Question::about(const Entry& problem, const Entry& method, const std::string& corner, std::string measure) {
  return {replace_all(method.problem.empty() ? problem.name : method.problem, "{corner}", corner), method.name, corner,
          std::move(measure), problem.priced_by};
}

const Names& measure_names() {
  static const Names names = [] {
    Names all;
    for (const auto& [name, measure] : measures()) {
      for (const auto& [statistic, function] : statistics) {
        if (statistic.empty() || std::holds_alternative<OfRun>(measure.of))
          all.push_back(statistic.empty() ? name : fmt::format("{}.{}", name, statistic));
      }
    }
    return all;
  }();
  return names;
}

std::string measure_title(const std::string& measure) {
  return measure_of(measure).title + (statistic_of(measure).empty() ? "" : ", " + statistic_of(measure));
}

std::string measure_of_runs(const std::string& measure) {
  return measure == "error" || measure == "rmse" ? "run_error" : measure;
}

bool is_share_of_runs(const std::string& measure) { return std::holds_alternative<IsTrueOf>(measure_of(measure).of); }

std::optional<Cell> published_figure(const Layout& layout, const Question& question) {
  const std::string method = replace_all(replace_all(question.method, printed_marker, ""), printed_size_marker, "");
  const auto found = layout.published.find({question.problem, method, question.corner, question.measure});
  if (found == layout.published.end()) return std::nullopt;
  const Setting& figure = found->second;
  return figure.kind == Setting::Kind::number ? measure_cell(question.measure, figure.number()) : Cell{figure.value};
}

Cell measure_cell(const std::string& measure, double value) {
  return std::isfinite(value) ? measure_of(measure).show(value) : Cell{measure_of(measure).reason};
}

Findings::Findings(std::span<const ProblemScores> problems) {
  for (const ProblemScores& problem : problems) {
    for (const Score& score : problem.methods) scores_[{problem.sample->problem, score.method}] = &score;
  }
}

const Score* Findings::find(const std::string& problem, const std::string& method) const {
  const auto found = scores_.find({problem, method});
  return found == scores_.end() ? nullptr : found->second;
}

Names Findings::problems() const {
  Names names;
  for (const auto& entry : scores_) {
    if (names.empty() || names.back() != entry.first.first) names.push_back(entry.first.first);
  }
  return names;
}

Names Findings::methods_on(const std::string& problem) const {
  Names methods;
  for (const auto& [names, score] : scores_) {
    if (names.first == problem) methods.push_back(names.second);
  }
  return methods;
}

Cell Findings::answer(const Question& question) const {
  const Score* const score = find(question.problem, question.method);
  if (score == nullptr) return {"not run"};
  const auto has_no_estimate = [&](const Record* run) {
    const auto corner = std::ranges::find(run->corners, question.corner, &CornerResult::name);
    return corner != run->corners.end() && corner->estimate.p_fail == 0 && corner->estimate.ci95.high > 0.1;
  };
  // It would read as a yield of 100%.
  if (question.measure.starts_with("yield") && std::ranges::all_of(score->runs, has_no_estimate))
    return {"no estimate"};
  const Subject subject{*this, question, *score};
  const auto& of = measure_of(question.measure).of;
  const bool is_speed_up = question.measure == "speed_up" || question.measure == "saving";
  if (is_speed_up && std::isnan(score->speed_up)) return speed_up_cell(*score, score->speed_up);
  if (const auto* of_all = std::get_if<OfAll>(&of)) return measure_cell(question.measure, (*of_all)(subject));
  if (const auto* words = std::get_if<Words>(&of)) return {(*words)(*score->runs.front())};
  const Eigen::ArrayXd values = answer_by_run(question);
  if (is_share_of_runs(question.measure) && !values.hasNaN())
    return share_cell(values.sum(), static_cast<double>(values.size()));
  const double value = values.hasNaN() ? not_a_number : statistics.at(statistic_of(question.measure))(values);
  return is_lowered_by_cap(*score, question.measure, values, value) ? qualified_by_cap(*score, question.measure, value)
                                                                    : measure_cell(question.measure, value);
}

Vector Findings::answer_by_run(const Question& question) const {
  const Score* const score = find(question.problem, question.method);
  if (score == nullptr) return {};
  if (question.measure == "speed_up") {
    return each_run(*score, [&](const Record& run) {
      const double truth = reference_of(run) ? truth_of(run) : score->mean_estimate;
      return is_wrong(run) ? 0 : monte_carlo_cost(truth, run.target_fom) / static_cast<double>(run.simulations);
    });
  }
  const Measure& measure = measure_of(question.measure);
  if (const auto* is_true_of = std::get_if<IsTrueOf>(&measure.of)) {
    const bool is_known = measure.reason != no_reference || reference_of(*score->runs.front());
    return each_run(*score, *is_true_of) + (is_known ? 0 : not_a_number);
  }
  const auto* const of_run = std::get_if<OfRun>(&measure.of);
  if (of_run == nullptr) return {};
  return each_run(*score, [&](const Record& run) { return (*of_run)(run, {*this, question, *score}); });
}

Interval Findings::range_of(const Question& question) const {
  const Eigen::ArrayXd values = answer_by_run(question);
  const std::string statistic = statistic_of(question.measure);
  const Interval none{not_a_number, not_a_number};
  if (values.size() < 2 || values.hasNaN() || question.measure == "speed_up") return none;
  if (is_share_of_runs(question.measure)) return binomial_interval(std::llround(values.sum()), values.size());
  if (statistic == "median") return {quantile(values, 0.25), quantile(values, 0.75)};
  if (!statistic.empty() || values.mean() <= 0) return none;
  // Symmetric in the logarithm, as these measures are positive and often skewed.
  const double error = statistics.at("spread")(values) / std::sqrt(static_cast<double>(values.size() - 1));
  const double factor = std::exp(normal_quantile(0.975) * error / values.mean());
  return {values.mean() / factor, values.mean() * factor};
}

std::string Findings::printed_form(const Question& question) const {
  for (const std::string& label : methods_on(question.problem)) {
    if (label != question.method && replace_all(label, printed_marker, "") == question.method) return label;
  }
  return "";
}

}  // namespace yieldbench
