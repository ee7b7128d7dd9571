#pragma once

#include <algorithm>
#include <array>

#include "analyses/design/design_result.h"
#include "analyses/diagnosis.h"
#include "analyses/records/provenance.h"
#include "estimators/core/method.h"
#include "kernels/gpu_account.h"
#include "problems/problem.h"

namespace yieldbench {

constexpr int record_format = 1;

/// `error` is for a run of a study that crashed.
enum class Status { converged, budget, no_failure, unreliable, error };
const Names& status_names();
inline const std::string& name_of(Status status) { return status_names()[static_cast<int>(status)]; }

struct Seconds {
  double simulation = 0;
  double training = 0;
  double sampling = 0;
  double density = 0;
  double other = 0;
  /// The harness's own checks of the result, which are no part of the total.
  double judging = 0;
  /// In a study: all of the above as processor time, which other work on the machine does not lengthen.
  double processor = 0;
  /// Of surrogates, with the draws that are fused with them.
  double prediction = 0;

  double total() const { return simulation + training + sampling + density + prediction + other; }
};

struct CornerResult {
  std::string name;
  Estimate estimate;
  Status status = Status::error;
  std::int64_t simulations = 0;
  std::optional<Reference> reference;
  /// False if the run ended before it had anything to say of this corner.
  bool is_estimated = true;
};

/// A failure rate in its two parts, where some simulations gave no value.
struct UnsolvedSplit {
  /// The chance that a sample gives no value, and the failure rate of those that give one. A rate is NaN if it is not
  /// known.
  Estimate unsolved, out_of_spec;
  /// "scattered", "region" or "both". Empty if the method does not tell them apart.
  std::string kind;
};

/// One run: what was asked, what came of it, and all that scoring it needs.
struct Record {
  Task task = Task::estimate;
  std::string problem;
  std::string method;  ///< its label in a study
  std::uint64_t seed = 0;

  /// Over corners, that of the worst.
  Estimate estimate;
  std::vector<CornerResult> corners;
  std::optional<DesignResult> design;
  /// For the other tasks, the corner that they were at.
  std::string corner;
  Status status = Status::error;
  std::int64_t simulations = 0;
  std::int64_t failed_simulations = 0;
  Names warnings;
  std::vector<TracePoint> trace;
  Seconds seconds;
  /// What else the harness has measured, by name. docs/studies.md lists them.
  std::map<std::string, double> measured;
  std::optional<Diagnosis> diagnosis;
  /// Only where the user gave a number of cells.
  std::optional<Yield> yield;

  std::string estimator;  ///< the method's registered name
  std::map<std::string, OptionValue> options;
  /// The share by which its seed has moved each numeric option at most.
  double jitter = 0;
  double target_fom = 0;
  std::int64_t max_sims = 0;

  Index variables = 0;
  std::optional<Reference> reference;
  /// Of its problem and its method in the study, which orders the tables.
  std::array<int, 2> position{};
  Provenance provenance;
  /// Absent from the runs of release 0.1.
  std::optional<GpuUse> gpu;
  /// Calls of the simulator, one after another. It is 0 in a run that did not count them.
  std::int64_t batches = 0;
  /// What the method decided and why, if it says.
  Names decisions;
  std::optional<UnsolvedSplit> split;
  /// The diagnosis in standard normals. It is not stored.
  std::optional<Explanation> explanation;
  /// Whether its method joins the tables that a study lays out, though they do not name it.
  bool is_guest = false;

  /// The distance in sigma with the same one-sided probability.
  double sigma() const { return -normal_quantile(estimate.p_fail); }
  bool knows_worst_corner() const { return std::ranges::all_of(corners, &CornerResult::is_estimated); }
  const CornerResult& worst_corner() const {
    return *std::ranges::max_element(corners, {}, [](const CornerResult& one) { return one.estimate.p_fail; });
  }
  /// Whether the other was asked the same question, the seed aside.
  bool same_settings(const Record& other) const {
    return task == other.task && provenance.problem_hash == other.provenance.problem_hash &&
           estimator == other.estimator && jitter == other.jitter &&
           (options == other.options || (jitter > 0 && seed != other.seed)) && target_fom == other.target_fom &&
           max_sims == other.max_sims;
  }
  /// Whether the other is known to come from other code of the method, or from another version of the simulator.
  bool made_otherwise(const Record& other) const {
    const auto differs = [&](std::string Provenance::* field) {
      const std::string &own = provenance.*field, &others = other.provenance.*field;
      return !own.empty() && !others.empty() && own != others;
    };
    return differs(&Provenance::method_code) || differs(&Provenance::simulator);
  }
  /// Whether a study that has this run need not make the planned one.
  bool stands_for(const Record& planned, bool keeps_outdated) const {
    return status != Status::error && same_settings(planned) && (keeps_outdated || !made_otherwise(planned));
  }
};

/// Strict JSON on one line. A number that is not finite is null.
std::string to_json(const Record& record);
/// Throws InputError, whose message starts with `place`.
Record parse_record(std::string_view line, const std::string& place);

}  // namespace yieldbench
