#include "benchmarks/study/timings.h"

#include "kernels/device.h"
#include "support/formats/csv.h"
#include "support/system/installation.h"

namespace yieldbench {
namespace {

/// The multiply-adds of the core that made the built-in timings, in FLOP a second.
constexpr double built_in_core_rate = 1.03e11;

/// The means over the runs of one method on one problem.
struct Timing {
  std::string problem_hash, method_kind, options_hash;
  double variables = 0, seconds = 0, max_sims = 0, simulations = 0;
  /// NaN for runs that did not record it.
  double speed_up = not_a_number;
  bool is_built_in = false;
};

/// Jittered options are those of any seed.
std::string hash_of_options(const Record& run) {
  std::string text = fmt::to_string(run.estimator == "mc" ? 0 : run.target_fom);
  for (const auto& [name, value] : run.options)
    text += fmt::format(" {}={}", name, run.jitter > 0 ? "" : to_text(value));
  return fmt::format("{:08x}", hash_text(text) >> 32);
}

std::string kind_of(const std::string& task, const std::string& estimator) { return task + ' ' + estimator; }

void add_timings(std::string_view text, bool is_built_in, std::vector<Timing>& timings) {
  for (const Names& row : parse_csv(text)) {
    if (row.size() != 12 || !parse_number(row[6])) continue;
    const auto number = [&](int column) { return parse_number(row[column]).value_or(not_a_number); };
    timings.push_back(
        {row[1], kind_of(row[3], row[4]), row[7], number(5), number(6), number(8), number(9), number(11), is_built_in});
  }
}

/// Monte Carlo's cost is known. Any other method is taken to spend a larger budget only if it spent all of its own.
double simulations_of(const Record& run, const Timing& timed) {
  const auto budget = static_cast<double>(run.max_sims);
  if (run.estimator == "mc" && run.reference)
    return std::min(budget, monte_carlo_cost(run.reference->p_fail, run.target_fom));
  return timed.simulations > 0.95 * timed.max_sims ? budget : std::min(budget, timed.simulations);
}

struct Expected {
  double seconds = not_a_number, speed_up = 1;
  std::string basis = "never timed";
};

class Forecaster {
 public:
  explicit Forecaster(const std::vector<Record>& stored) {
    add_timings(timings_as_csv(score_runs(stored)), false, timings_);
    for (const char* name : {"timings-full.csv", "timings.csv"})
      add_timings(read_text(datasets_folder() / name, 8 * mebibyte), true, timings_);
    double rate = 0;
    for (int repeat = 0; repeat < 5; ++repeat)
      rate = std::max(rate, Device::cpu().backend().measure(Probe::multiply_add));
    built_in_factor_ = built_in_core_rate / rate;
  }

  Expected expect(const Record& run) const {
    std::vector<Timing> alike = timings_like(run);
    if (alike.empty()) return {};
    const Timing& best = alike.front();
    const bool same_options = best.options_hash == hash_of_options(run);
    const bool same_problem = best.problem_hash == run.provenance.problem_hash;
    const bool same_budget = best.max_sims == static_cast<double>(run.max_sims) && run.estimator != "mc";
    Expected expected{best.seconds * (best.is_built_in ? built_in_factor_ : 1)};
    if (!same_budget && best.simulations > 0) {
      const double power = run.estimator == "mc" ? 1 : growth_with(alike, &Timing::simulations, &Timing::variables, 1);
      expected.seconds *= std::pow(simulations_of(run, best) / best.simulations, power);
    }
    const auto knows_speed_up = [&](const Timing& one) {
      return one.options_hash == best.options_hash && !std::isnan(one.speed_up);
    };
    if (const auto known = std::ranges::find_if(alike, knows_speed_up); known != alike.end())
      expected.speed_up = known->speed_up;
    if (!same_problem)
      expected.seconds *=
          std::pow(run.variables / best.variables, growth_with(alike, &Timing::variables, &Timing::max_sims, 0));
    expected.basis = !same_options ? "runs with other options"
                     : !same_problem
                         ? fmt::format("a problem of {} variables, without your simulator's time", best.variables)
                     : best.max_sims != static_cast<double>(run.max_sims) ? "runs with another budget"
                     : best.is_built_in                                   ? "built-in timings"
                                                                          : "stored runs";
    return expected;
  }

 private:
  /// The likest first: by options, problem, size and budget.
  std::vector<Timing> timings_like(const Record& run) const {
    std::vector<Timing> alike;
    const std::string kind = kind_of(name_of(run.task), spreadsheet_text(run.estimator)),
                      options = hash_of_options(run);
    std::ranges::copy_if(timings_, std::back_inserter(alike),
                         [&](const Timing& one) { return one.method_kind == kind; });
    std::ranges::stable_sort(alike, {}, [&](const Timing& one) {
      // A long run of Monte Carlo is timed best.
      const double budget_gap =
          run.estimator == "mc" ? -one.simulations : std::abs(std::log(one.max_sims / run.max_sims));
      return std::tuple(one.options_hash != options, one.problem_hash != run.provenance.problem_hash,
                        std::abs(std::log(one.variables / run.variables)), budget_gap);
    });
    return alike;
  }

  /// The power k in seconds ~ size^k, up to 2. It comes from the likest two timings with those options that are well
  /// apart in that size, and equal in the other.
  static double growth_with(const std::vector<Timing>& alike, double Timing::* size, double Timing::* other_size,
                            double least) {
    for (const Timing& one : alike) {
      for (const Timing& other : alike) {
        const double gap = std::log(other.*size / one.*size);
        const bool is_comparable = one.options_hash == alike.front().options_hash &&
                                   other.options_hash == one.options_hash && other.*other_size == one.*other_size;
        if (is_comparable && std::abs(gap) > 0.5 && one.seconds * other.seconds > 0)
          return std::clamp(std::log(other.seconds / one.seconds) / gap, least, 2.0);
      }
    }
    return least;
  }

  std::vector<Timing> timings_;
  double built_in_factor_ = 1;
};

}  // namespace

std::string timings_as_csv(const std::vector<ProblemScores>& problems) {
  std::string text = csv_line({"problem", "hash", "method", "task", "estimator", "variables", "seconds", "options",
                               "max_sims", "simulations", "gpu_share", "calculated_speed_up"});
  for (const ProblemScores& problem : problems) {
    for (const Score& score : problem.methods) {
      const Record& run = *score.runs.front();
      const auto seconds = [](const Record& one) {
        return one.seconds.processor > 0 ? one.seconds.processor : one.seconds.total();
      };
      const std::optional<GpuUse> gpu = gpu_use_of(score.runs);
      text += csv_line({spreadsheet_text(run.problem), run.provenance.problem_hash, spreadsheet_text(run.method),
                        name_of(run.task), spreadsheet_text(run.estimator), std::to_string(run.variables),
                        fmt::format("{:.2f}", each_run(score, seconds).mean()), hash_of_options(run),
                        std::to_string(run.max_sims), fmt::format("{:.0f}", score.mean_simulations),
                        gpu ? fmt::format("{:.3f}", gpu->share) : "",
                        gpu ? fmt::format("{:.3g}", gpu->calculated_speed_up) : ""});
    }
  }
  return text;
}

Forecast forecast(const std::vector<Record>& planned, const std::vector<Record>& stored) {
  const Forecaster forecaster(stored);
  Forecast all{{{"problem", "method", "runs", "seconds", "with an A100", "judged from"}}};
  for (const ProblemScores& problem : score_runs(planned)) {
    for (const Score& score : problem.methods) {
      const auto [each, speed_up, basis] = forecaster.expect(*score.runs.front());
      const auto runs = static_cast<double>(score.runs.size());
      all.table.rows.push_back({{problem.sample->problem},
                                {score.method},
                                Cell::count(runs),
                                Cell::seconds(runs * each),
                                Cell::seconds(runs * each / speed_up),
                                {basis}});
      all.unknown += std::isnan(each) ? std::ssize(score.runs) : 0;
      if (std::isnan(each)) continue;
      all.seconds += runs * each;
      all.a100_seconds += runs * each / speed_up;
    }
  }
  return all;
}

}  // namespace yieldbench
