#pragma once

#include <algorithm>

#include "analyses/records/record.h"
#include "benchmarks/records/throughput_file.h"
#include "benchmarks/report/table.h"

namespace yieldbench {

enum class Change { same, better, regression };
std::string name_of(Change verdict);

/// One measure of one benchmark, or of one method on one problem.
struct Difference {
  std::string subject;
  std::string measure;
  Cell before, after;
  /// Of a change this large in its direction, if nothing had changed. It is NaN for a rule that needs no test.
  double chance = 1;
  Change verdict = Change::same;
};

/// A count that no sound change moves, such as that of the crashes.
Difference broken_rule(std::string subject, std::string measure, double before, double after);

struct Comparison {
  std::vector<Difference> differences;
  Names warnings;

  Index count(Change verdict) const;
};

/// `threshold` is the least share of the speed whose loss counts. Both throw InputError if nothing is in both.
/// Whatever is missing or has crashed in `after` is a regression.
Comparison compare(const ThroughputFile& before, const ThroughputFile& after, std::optional<double> threshold);
Comparison compare(const std::vector<Record>& before, const std::vector<Record>& after,
                   std::optional<double> threshold);

/// A verdict, the changes and, folded away, all the rest.
std::string to_markdown(const Comparison& comparison);

/// What is known of two samples beside their values.
struct Repeats {
  /// A floor on their standard deviation, since a few repeats may agree by chance. With 0, only their ranks count.
  double least_spread = 0;
  /// Whether the two have the same seeds, in the same order.
  bool are_paired = false;
};

/// Decides whether a rise stands out from the repeats' noise.
class RiseTest {
 public:
  /// One false alarm in a hundred comparisons is shared among this many tests.
  explicit RiseTest(std::size_t tests) : level_(0.01 / static_cast<double>(std::max<std::size_t>(1, tests))) {}

  /// By ranks, and by Student's t, which can reach a small level with few repeats.
  bool stands_out(const Vector& before, const Vector& after, double& chance, const Repeats& repeats = {}) const;

 private:
  double level_;
};

/// With fewer, only a large change can be told from noise.
constexpr Index fewest_repeats = 5;

}  // namespace yieldbench
