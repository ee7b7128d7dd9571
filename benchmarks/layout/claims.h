#pragma once

#include "benchmarks/layout/measures.h"

namespace yieldbench {

/// Which form of each method a claim is judged on.
enum class Form { best, printed };

struct Judgement {
  /// "holds", "does not hold", "cannot tell", "not run" or "not tested".
  std::string verdict;
  /// How many of its problems and corners came to each verdict.
  std::string cases;
  /// The figures of every case, and those of the case that decides.
  std::string evidence, reason;
};

/// On the runs' own values, paired by seed. Nothing for the printed form of a method that has no such runs.
std::optional<Judgement> judge_claim(const Claim& claim, Form form, const Findings& findings);

/// A row a claim: whether it holds on the stored runs, and the figures that decide that.
Table judge_claims(const Layout& layout, const Findings& findings);

constexpr std::string_view how_claims_are_judged =
    "A claim is judged on single runs, paired by seed, with Wilcoxon's signed-rank test at 5% in each direction. It "
    "holds if it passes against every rival on every problem, and does not hold if the opposite passes on any. "
    "Otherwise we cannot tell, as is always so with under five seeds.";

}  // namespace yieldbench
