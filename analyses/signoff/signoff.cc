#include "analyses/signoff/signoff.h"

#include <fmt/chrono.h>

#include <set>

#include "analyses/signoff/spec_details.h"
#include "problems/models/model_kind.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

std::vector<int> outputs_with_specs(const Problem& problem) {
  std::set<int> outputs;
  for (const Limit& limit : problem.limits) {
    if (!limit.is_open()) outputs.insert(limit.output);
  }
  return {outputs.begin(), outputs.end()};
}

/// Answers whether the work came to its end.
bool try_to(const std::function<void()>& work, Names& warnings) {
  try {
    work();
    return true;
  } catch (const BudgetExhausted&) {
    warnings.emplace_back("the budget ended before the sign-off did. Raise --max-sims.");
  } catch (const Interrupted&) {
    warnings.emplace_back("the run was interrupted; this is what it knew by then.");
  }
  return false;
}

void tell_names_apart(std::vector<BenchResult>& benches) {
  std::map<std::string, int> of_spec, of_bench;
  for (const BenchResult& bench : benches) {
    ++of_bench[bench.problem.name];
    for (const SpecResult& spec : bench.specs) ++of_spec[spec.name];
  }
  for (int number = 1; BenchResult& bench : benches) {
    if (of_bench[bench.problem.name] > 1) bench.problem.name += fmt::format("-{}", number);
    for (SpecResult& spec : bench.specs) {
      if (of_spec[spec.name] > 1) spec.name = bench.problem.name + '.' + spec.name;
    }
    ++number;
  }
}

}  // namespace

std::string_view name_of(Outcome outcome) { return std::array{"pass", "undecided", "fail"}[static_cast<int>(outcome)]; }

std::string_view name_of(Basis basis) { return std::array{"draws", "comparison", "estimate"}[static_cast<int>(basis)]; }

Outcome SignoffRecord::verdict() const {
  Outcome worst = Outcome::pass;
  for (const BenchResult& bench : benches) {
    for (const SpecResult& spec : bench.specs) worst = std::max(worst, spec.verdict);
  }
  return worst;
}

BenchResult unjudged(const Problem& problem) {
  BenchResult result{problem, kind_of(problem).simulator_version()};
  for (const int output : outputs_with_specs(problem)) {
    result.specs.push_back({.name = problem.outputs[output].name,
                            .findings = std::vector<SigmaFinding>(problem.corners.size()),
                            .nominal_values = std::vector(problem.corners.size(), not_a_number)});
    std::ranges::copy_if(problem.limits, std::back_inserter(result.specs.back().limits),
                         [&](const Limit& limit) { return limit.output == output; });
  }
  return result;
}

BenchResult sign_off(Bench& bench, const Request& request, double sigma, bool with_details, Names& warnings) {
  const Problem& problem = bench.problem();
  BenchResult result = unjudged(problem.at_design(bench.at(0).nominal_design()));
  const RandomStream stream = RandomStream(request.seed).substream("signoff");
  std::optional<WideDraws> draws;
  if (!try_to([&] { draws.emplace(bench, sigma, stream); }, warnings)) return result;
  std::deque<SpecSearch> searches;
  for (const SpecResult& spec : std::exchange(result.specs, {}))
    searches.emplace_back(bench, *draws, request, spec.limits[0].output, sigma);
  const bool is_decided = try_to(
      [&] {
        for (SpecSearch& search : searches) search.decide(stream, with_details);
      },
      warnings);

  const Names doubts = bench.doubts();
  std::ranges::copy(doubts, std::back_inserter(warnings));
  for (const SpecSearch& search : searches) {
    SpecResult& spec = result.specs.emplace_back(search.result(warnings));
    if (!doubts.empty()) spec.verdict = Outcome::undecided;
    const Index limit = search.limits_at(0)[0]->limit();
    for (Index k = 0; k < bench.corners(); ++k) {
      const Limit& own = problem.corners[k].limits[limit];
      spec.nominal_values.push_back(own.bound + own.sign() * draws->nominal_margin(limit, k));
    }
  }
  const auto add_details = [&] {
    for (std::size_t k = 0; k < searches.size(); ++k) {
      add_worst_cases(bench, *draws, searches[k], sigma, result.specs[k]);
      if (with_details) add_tail(bench, *draws, searches[k], request, sigma, result.specs[k]);
    }
  };
  if (is_decided) try_to(add_details, warnings);
  return result;
}

SignoffRecord record_signoff(const Request& request, double sigma, const std::function<void(SignoffRecord&)>& work) {
  std::ignore = options_in_force(request);  // refuses a wrong method or option before anything is spent
  const GpuMeter meter;
  const Stopwatch stopwatch;
  SignoffRecord record{sigma, request.method, request.seed};
  record.date = fmt::format("{:%Y-%m-%d %H:%M} UTC", fmt::gmtime(std::time(nullptr)));
  work(record);
  std::set<std::string> seen;
  std::erase_if(record.warnings, [&](const std::string& warning) { return !seen.insert(warning).second; });
  record.seconds = stopwatch.seconds();
  record.gpu = meter.use_in(record.seconds);
  return record;
}

SignoffRecord sign_off(const std::vector<Problem>& problems, const Request& request, double sigma,
                       const Resources& resources) {
  return record_signoff(request, sigma, [&](SignoffRecord& record) {
    for (const Problem& problem : problems) {
      Bench bench(problem, false, request, resources, record.spending);
      record.benches.push_back(sign_off(bench, request, sigma, true, record.warnings));
      std::ranges::copy(bench.notes(), std::back_inserter(record.warnings));
    }
    tell_names_apart(record.benches);
  });
}

}  // namespace yieldbench
