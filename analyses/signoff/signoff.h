#pragma once

#include "analyses/bench.h"
#include "analyses/tail_value.h"

namespace yieldbench {

/// From best to worst.
enum class Outcome { pass, undecided, fail };
std::string_view name_of(Outcome outcome);

/// What a sigma rests on, from the roughest: the spread of wide draws, a comparison with a corner that has an
/// estimate, or an estimate of its own.
enum class Basis { draws, comparison, estimate };
std::string_view name_of(Basis basis);

/// A failure rate P, as the sigma with Q(sigma) = P.
struct SigmaFinding {
  double sigma = infinity;
  Interval ci95{-infinity, infinity};
  Basis basis = Basis::draws;

  Outcome against(double target) const {
    return ci95.low >= target ? Outcome::pass : ci95.high < target ? Outcome::fail : Outcome::undecided;
  }
};

/// A likeliest way to violate a limit at a corner. The spec has n sigma if the circuit passes up to the point
/// (n + offset) direction.
struct WorstCase {
  Index limit = 0, corner = 0;
  Vector direction;
  double offset = 0;
  /// The margin gives no warning of the boundary.
  bool jumps = false;
};

struct SpecResult {
  /// The output's, after its bench's if another bench has it too.
  std::string name;
  /// At the worst corner. The first is the one that is violated most often.
  std::vector<Limit> limits;
  Outcome verdict = Outcome::undecided;
  Index worst_corner = 0;
  /// One for each corner.
  std::vector<SigmaFinding> findings;
  std::vector<double> nominal_values;
  /// The rest is at the worst corner, and for the first limit.
  double value_at_sigma = not_a_number;
  /// The output along the likeliest way to fail.
  std::vector<TailPoint> tail;
  /// Empty if nothing moves the output.
  Vector worst_sample;
  std::vector<Diagnosis::Share> causes;
  std::vector<WorstCase> worst_cases;

  const SigmaFinding& worst() const { return findings[worst_corner]; }
};

struct BenchResult {
  /// At the design that was judged.
  Problem problem;
  std::string simulator;
  std::vector<SpecResult> specs;
};

struct SignoffRecord {
  double sigma = 0;
  std::string method;
  std::uint64_t seed = 0;
  std::vector<BenchResult> benches;
  /// Only after sizing: the formula, and its value at the first bench's design.
  std::string cost_formula;
  double cost = not_a_number;
  Spending spending;
  double seconds = 0;
  GpuUse gpu;
  Names warnings;
  /// For the reader of a report. The caller fills in the command.
  std::string date, command;

  Outcome verdict() const;
};

/// Judges each spec of each problem at each corner. The request's method estimates single rates, and its budget is for
/// all problems together. A spent budget or an interrupt leaves open specs undecided.
SignoffRecord sign_off(const std::vector<Problem>& problems, const Request& request, double sigma,
                       const Resources& resources = {});

/// The same for one open bench, at its present design. Without details, a spec has no value at that sigma and no tail,
/// and one that fails may have a worse corner than that which is named.
BenchResult sign_off(Bench& bench, const Request& request, double sigma, bool with_details, Names& warnings);

/// With every spec undecided. The problem must have a corner.
BenchResult unjudged(const Problem& problem);

/// Sets up a record around some work on it, and notes its time.
SignoffRecord record_signoff(const Request& request, double sigma, const std::function<void(SignoffRecord&)>& work);

std::string to_json(const SignoffRecord& record);

}  // namespace yieldbench
