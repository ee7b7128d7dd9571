#include <algorithm>

#include "benchmarks/compare/comparison.h"

namespace yieldbench {
namespace {

Cell speed(const Timing& timing) {
  const double value = median(timing.speeds);
  return {std::isfinite(value) ? fmt::format("{:.3g}", value) : "failed", value};
}

/// Whether `slow` is slower beside the yardstick that was timed with it, since a throttled machine slows the two alike,
/// and also in its fastest repeat, since a busy neighbour comes in spells and can only slow a repeat down.
bool is_slower(const Timing& fast, const Timing& slow, double threshold, const RiseTest& test, double& chance) {
  const auto has_yardstick = [](const Timing& timing) {
    return timing.counters.contains("yardstick") && timing.counters.at("yardstick").size() == timing.speeds.size();
  };
  const bool is_gauged = has_yardstick(fast) && has_yardstick(slow);
  const auto gauged = [&](const Timing& timing) -> Vector {
    return is_gauged ? timing.speeds.cwiseQuotient(timing.counters.at("yardstick")) : timing.speeds;
  };
  return test.stands_out(-gauged(fast).array().log(), -gauged(slow).array().log(), chance,
                         {.least_spread = threshold / 5}) &&
         median(gauged(slow)) < (1 - threshold) * median(gauged(fast)) &&
         slow.speeds.maxCoeff() < (1 - threshold) * fast.speeds.maxCoeff();
}

Difference judge(const Timing& before, const Timing& after, double threshold, const RiseTest& test) {
  Difference difference{before.name, "items a second", speed(before), speed(after)};
  const bool fell = *difference.after.number < *difference.before.number;
  if (is_slower(fell ? before : after, fell ? after : before, threshold, test, difference.chance)) {
    difference.verdict = fell ? Change::regression : Change::better;
  }
  return difference;
}

const Timing* find(const ThroughputFile& file, const std::string& name) {
  const auto found = std::ranges::find(file.timings, name, &Timing::name);
  return found == file.timings.end() ? nullptr : &*found;
}

}  // namespace

Comparison compare(const ThroughputFile& before, const ThroughputFile& after, std::optional<double> threshold) {
  Comparison comparison;
  auto earlier = before.machine, later = after.machine;
  for (const auto& entry : later) earlier.try_emplace(entry.first, "none");
  for (const auto& [key, value] : earlier) {
    const std::string& now = later.try_emplace(key, "none").first->second;
    if (now != value)
      comparison.warnings.push_back(fmt::format("the machines differ: {} was {} and is {}.", key, value, now));
  }
  const RiseTest test(before.timings.size());
  Names added;
  Index fewest = fewest_repeats, shared = 0;
  for (const Timing& old : before.timings) {
    const Timing* const now = find(after, old.name);
    if (now == nullptr) comparison.differences.push_back(broken_rule(old.name, "repeats", old.speeds.size(), 0));
    shared += now != nullptr;
    // These time the machine or other people's code.
    const bool is_ours = !old.name.starts_with("limit/") && !old.name.starts_with("std_normal/") &&
                         !old.name.starts_with("ngspice/bare");
    if (now == nullptr || old.speeds.size() == 0 || !now->error.empty() || !is_ours) continue;
    comparison.differences.push_back(judge(old, *now, threshold.value_or(0.1), test));
    fewest = std::min({fewest, old.speeds.size(), now->speeds.size()});
  }
  for (const Timing& now : after.timings) {
    const Timing* const old = find(before, now.name);
    if (old == nullptr) added.push_back(now.name);
    if (!now.error.empty())
      comparison.differences.push_back(broken_rule(now.name, "crashes", old != nullptr && !old->error.empty(), 1));
  }
  if (shared == 0 || comparison.differences.empty())
    throw InputError("the two files have no benchmark of yieldbench in common");
  if (!added.empty()) comparison.warnings.push_back("only in the later file: " + excerpt(join(added, ", "), 600));
  if (fewest < fewest_repeats) {
    comparison.warnings.push_back(
        fmt::format("with under {} repeats, only large changes can be told from noise.", fewest_repeats));
  }
  return comparison;
}

}  // namespace yieldbench
