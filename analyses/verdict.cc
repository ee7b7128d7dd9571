#include "analyses/verdict.h"

namespace yieldbench {
namespace {

/// Above this share of the estimate, failed simulations make it a statement about the simulator.
constexpr double tolerable_failed_share = 0.2;
/// About 7 sigma. A billion cells with this rate would still have a yield of 99.9%.
constexpr double harmless_rate = 1e-12;

std::string_view advice_after(Ending ending) {
  return ending == Ending::budget ? " Raise --max-sims." : ending == Ending::method ? " Try another --method." : "";
}

Status judge_without_doubts(const Estimate& estimate, const Evidence& evidence, Names& warnings) {
  const auto say = [&](const std::string& text) {
    warnings.push_back(text + std::string(advice_after(evidence.ending)));
  };
  const std::string bound = fmt::format("the rate is below {:.2g} with 95% confidence", estimate.ci95.high);
  if (estimate.p_fail > 0 && evidence.failures_seen == 0) {
    warnings.emplace_back(
        "no simulation failed its specs, so the estimate is an extrapolation. Check it with another --method.");
    return Status::unreliable;
  }
  if (estimate.p_fail == 0 && estimate.may_stop && evidence.failures_seen > 0) {
    warnings.push_back(fmt::format("only samples far beyond the nominal spread failed; {}.", bound));
    return Status::no_failure;
  }
  // An interrupted batch may hold failures that nobody has looked at.
  if (evidence.failures_seen == 0 && (evidence.ending != Ending::interrupt || estimate.ci95.high < 1)) {
    warnings.push_back(fmt::format(
        "no failure was seen in {} simulations; {}.", evidence.simulations,
        estimate.ci95.high < 1 ? bound : "this method gives no upper bound for that case, though --method mc does"));
    return Status::no_failure;
  }
  if (estimate.p_fail == 0) {
    say(fmt::format("{}the run ended before it had an estimate.",
                    evidence.failures_seen > 0 ? "failures were seen, but " : ""));
  } else if (evidence.is_converged) {
    return Status::converged;
  } else if (estimate.fom <= evidence.target_fom) {
    say("the run ended with too few samples or failures to trust its figure of merit.");
  } else {
    say(fmt::format("the run ended at a figure of merit of {:.2g}, short of {}.", estimate.fom, evidence.target_fom));
  }
  return Status::budget;
}

}  // namespace

Status judge(const Estimate& estimate, const Evidence& evidence, Names& warnings) {
  Names doubts = estimate.doubts;
  std::ranges::copy(evidence.doubts, std::back_inserter(doubts));
  if (estimate.failed_simulation_share > tolerable_failed_share) {
    doubts.push_back(fmt::format(
        "failed simulations carry {:.0f}% of the estimate. Mend them, or set on_error = \"pass\" if they are harmless.",
        100 * estimate.failed_simulation_share));
  }
  std::ranges::copy(doubts, std::back_inserter(warnings));
  const Status status = judge_without_doubts(estimate, evidence, warnings);
  return doubts.empty() ? status : Status::unreliable;
}

void judge_corners(const Evidence& evidence, const Indices& failures_seen, Record& record) {
  // The same warning from several corners is given once, with all their names.
  std::vector<std::pair<std::string, Names>> grouped;
  record.status = Status::converged;
  for (std::size_t k = 0; k < record.corners.size(); ++k) {
    CornerResult& corner = record.corners[k];
    const Estimate& estimate = corner.estimate;
    Evidence own = evidence;
    own.is_converged = estimate.may_stop && estimate.fom <= evidence.target_fom;
    own.simulations = corner.simulations;
    own.failures_seen = failures_seen[k];
    Names warnings;
    corner.status = judge(estimate, own, warnings);
    if (!corner.is_estimated) {
      corner.status = Status::budget;
      warnings = {fmt::format("not estimated, as the run ended first.{}", advice_after(evidence.ending))};
    }
    // A yield of 100% is an ordinary answer, once the method has finished looking for failures.
    if (corner.status != Status::no_failure) {
      record.status = std::max(record.status, corner.status);
    } else if (!estimate.may_stop && !is_conclusive(corner.status, estimate)) {
      record.status = std::max(record.status, Status::budget);
    }
    for (const std::string& warning : warnings) {
      auto same = std::ranges::find(grouped, warning, &decltype(grouped)::value_type::first);
      if (same == grouped.end()) same = grouped.insert(same, {warning, {}});
      same->second.push_back(corner.name);
    }
  }
  for (const auto& [warning, names] : grouped)
    record.warnings.push_back(fmt::format("at {}: {}", join(names, ", "), warning));
}

bool is_conclusive(Status status, const Estimate& estimate) {
  return status == Status::converged || (status == Status::no_failure && estimate.ci95.high < harmless_rate);
}

}  // namespace yieldbench
