#pragma once

#include "benchmarks/layout/measures.h"

namespace yieldbench {

/// Which form of each method a claim is judged on. `again` is the best one, on the claim's further problems.
enum class Form { best, printed, again };

struct Judgement {
  /// "holds", "does not hold", "equal within 10%", "cannot tell", "not run" or "not tested".
  std::string verdict;
  /// How many of its problems and corners came to each verdict, and the seeds that an open one would take.
  std::string cases;
  /// The figures of every case, and those of the case that decides.
  std::string evidence, reason;
};

/// On the runs' own values, paired by seed. Nothing for a form that the claim or its method does not have.
std::optional<Judgement> judge_claim(const Claim& claim, Form form, const Findings& findings);

/// A row a claim: whether it holds on the stored runs, and the figures that decide that.
Table judge_claims(const Layout& layout, const Findings& findings);

constexpr std::string_view how_claims_are_judged =
    "A claim is judged on single runs, paired by seed, with Wilcoxon's signed-rank test at 5%. It holds if it passes "
    "against every rival on every problem. It does not hold if the opposite passes anywhere, at 5% divided by the "
    "number of comparisons. Two methods are equal within 10% if each is shown to be under 1.1 times the other. A share "
    "of the runs is judged by its exact 95% interval.";

}  // namespace yieldbench
