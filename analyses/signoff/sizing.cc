#include "analyses/signoff/sizing.h"

#include "analyses/signoff/worst_case_design.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

void size(Bench& bench, const CostFormula& cost, Request request, SignoffRecord& record) {
  constexpr int most_signoffs = 7;
  // In sigma: room for the sign-off's own error, and what is added each time that a design falls short.
  constexpr double first_room = 0.07, added_room = 0.01;
  // A further sign-off is not worth a smaller saving.
  constexpr double least_saving = 0.03;
  double aim = record.sigma + first_room;
  WorstCaseDesign search(bench, cost, aim);
  if (!std::isfinite(search.cost())) throw InputError("--minimize has no finite value at the nominal design");
  Vector tried;
  for (int round = 0; round < most_signoffs; ++round) {
    search.solve();
    const double price = search.cost();
    const bool has_passed = !record.benches.empty() && record.verdict() == Outcome::pass;
    const bool is_stuck = round > 0 && record.verdict() == Outcome::fail && (search.design() - tried).norm() < 1e-3;
    if (is_stuck || (has_passed && price > record.cost - least_saving * std::abs(record.cost))) return;

    bench.move_to(tried = search.design());
    request.seed = hash_text("sizing", request.seed) >> 11;
    Names warnings;
    SignoffRecord trial{.benches = {sign_off(bench, request, record.sigma, false, warnings)}};
    if (trial.verdict() != Outcome::pass) aim += added_room;
    search.learn(trial.benches[0], aim);
    if (!has_passed || trial.verdict() == Outcome::pass)
      std::tie(record.benches, record.cost, record.warnings) = std::tuple(trial.benches, price, warnings);
  }
}

}  // namespace

SignoffRecord size_design(Problem problem, const std::string& cost_formula, const Request& request, double sigma,
                          const Resources& resources) {
  if (problem.design.empty()) {
    throw InputError("{}: has no [design] table; `yieldbench signoff` judges it as it is",
                     problem.files.front().string());
  }
  const CostFormula cost(cost_formula, problem);
  return record_signoff(request, sigma, [&](SignoffRecord& record) {
    record.cost_formula = cost_formula;
    Bench bench(problem, true, request, resources, record.spending);
    try {
      size(bench, cost, request, record);
    } catch (const BudgetExhausted&) {
      record.warnings.emplace_back("the budget ended before the sizing did. Raise --max-sims.");
    } catch (const Interrupted&) {
      record.warnings.emplace_back("the sizing was interrupted.");
    }
    if (record.benches.empty()) {
      record.benches = {unjudged(bench.problem())};
      record.warnings.emplace_back("no design had been checked by then, so this is the nominal one.");
    } else if (record.verdict() == Outcome::fail) {
      record.warnings.emplace_back(
          "no design was found that signs off, and this is the last that was tried. The search is local: widen the "
          "ranges, start from another design, or ease a spec that fails.");
    }
    std::ranges::copy(bench.notes(), std::back_inserter(record.warnings));
  });
}

}  // namespace yieldbench
