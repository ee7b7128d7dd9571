#pragma once

#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "support/text/text.h"

namespace yieldbench {

/// Starts a line that an instrumented control block echoes, before an event's name and the number of its output.
constexpr std::string_view event_marker = "yieldbench-event";
/// In a command, these stand for a value of the output whose number and an underscore follow.
constexpr std::string_view least_placeholder = "yieldbench_least_", greatest_placeholder = "yieldbench_greatest_";
/// Between ngspice's messages in an answer.
constexpr char message_separator = '\x1f';

/// The values that one output takes during one sample.
class OutputValues {
 public:
  struct Range {
    double least = 0, greatest = 0;
    bool operator==(const Range&) const = default;
  };

  /// "op VECTOR [MINUS]"; "named NAME [ANALYSIS]", with the analysis of its `.meas` card if it has one; "last NAME", if
  /// only its last value counts; or "expression TEXT".
  explicit OutputValues(const std::string& query);

  const std::string& name() const { return name_; }

  void start_analysis(std::string_view plot);
  /// Takes the command that failed, such as "tran" or "run".
  void abort_analysis(std::string_view command);
  /// ngspice evaluates the `.meas` cards of the latest analysis, which `run` does only for its last.
  void start_measurements();
  void take_operating_point(const std::function<std::optional<double>(const std::string&)>& vector);
  /// "measure" precedes a `meas`. "let", "update" (a `let` that uses its own name) and "show" precede a print of the
  /// vector's least and greatest element, which counts as missing if `is_void`.
  void take_event(std::string_view event, bool is_void);
  void take_printed(std::string_view name, std::optional<double> value);

  /// Not a number if any value is missing.
  Range summary() const;

 private:
  struct Value {
    Range range;
    bool was_shown = true;
  };

  void await_measurement();
  void take_vector(Range range);

  bool is_operating_point_, counts_last_only_;
  std::string name_, second_;
  std::vector<Value> values_;
  /// Assigned and not yet shown.
  std::optional<Range> assigned_;
  std::string event_;
  double least_ = 0;
  /// Where the values of the current analysis start.
  std::size_t first_of_analysis_ = 0;
  bool has_analysis_run_ = false, awaits_measurement_ = false, was_just_measured_ = false;
  bool is_card_due_ = false, is_void_ = false;
  /// It had a value before any analysis, as a counter, a sum or the bound of a search has.
  bool is_working_variable_ = false;
};

/// What ngspice has said during one sample. Its return codes tell nothing.
class Transcript {
 public:
  explicit Transcript(const Names& queries = {}) : outputs(queries.begin(), queries.end()) {}

  void start_analysis(std::string_view plot);
  void hear_output(std::string_view line);
  void hear_complaint(std::string_view line);
  /// A command with the outputs' values in place of their placeholders.
  std::string with_values(std::string command) const;
  /// The state, each output's least and greatest value, and ngspice's messages.
  Names answer() const;

  std::vector<OutputValues> outputs;
  bool refused = false;

 private:
  void take_event(const Names& words);

  Names messages_;
  /// The vectors and variables that the block has set, and those whose value rests on a command that failed. ngspice
  /// leaves them their older values.
  std::set<std::string> assigned_, void_;
  /// What the present command sets.
  std::string target_;
  bool has_error_ = false, has_aborted_ = false, is_analysis_aborted_ = false, stops_on_purpose_ = false,
       needs_last_resort_ = false;
  bool is_in_message_ = false, is_own_print_ = false, awaits_target_ = false;
};

}  // namespace yieldbench
