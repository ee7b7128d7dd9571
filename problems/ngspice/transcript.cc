#include "problems/ngspice/transcript.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace yieldbench {
namespace {

constexpr double missing = std::numeric_limits<double>::quiet_NaN();

/// A complex number counts only if it is real.
std::optional<double> printed_number(std::string_view text) {
  const Names words = split_words(text);
  const Names parts = words.empty() ? Names{""} : split(words[0], ',');
  return parts.size() == 1 || parse_number(parts[1]) == 0 ? parse_number(parts[0]) : std::nullopt;
}

}  // namespace

OutputValues::OutputValues(const std::string& query)
    : is_operating_point_(query.starts_with("op ")), counts_last_only_(query.starts_with("last ")) {
  const Names words = split_words(query);
  name_ = words.at(1);
  second_ = words.size() > 2 ? words[2] : "";
}

void OutputValues::start_analysis(std::string_view plot) {
  take_event("", false);
  if (assigned_ && !is_working_variable_) values_.push_back({*std::exchange(assigned_, std::nullopt), false});
  has_analysis_run_ = true;
  was_just_measured_ = false;
  first_of_analysis_ = values_.size();
  is_card_due_ = !is_operating_point_ && !second_.empty() && plot.starts_with(second_);
}

void OutputValues::abort_analysis(std::string_view command) {
  // `run` does not say which of its analyses failed, and its operating point may be done by then.
  const bool is_in_run =
      command == "run" &&
      (is_operating_point_ ? values_.empty() : !second_.empty() && values_.size() == first_of_analysis_);
  if (is_in_run || command == (is_operating_point_ ? "op" : second_)) values_.push_back({{missing, missing}});
  is_card_due_ = false;
}

void OutputValues::start_measurements() {
  if (std::exchange(is_card_due_, false)) await_measurement();
}

void OutputValues::take_operating_point(const std::function<std::optional<double>(const std::string&)>& vector) {
  if (!is_operating_point_) return;
  const auto value_of = [&](const std::string& name) {
    if (name.empty() || name == "0" || name == "gnd") return 0.0;
    const std::optional<double> plain = vector(name);
    return plain ? *plain : vector(fmt::format("v({})", name)).value_or(missing);
  };
  const double value = value_of(name_) - value_of(second_);
  values_.push_back({{value, value}});
}

void OutputValues::await_measurement() {
  values_.push_back({{missing, missing}});
  assigned_.reset();
  awaits_measurement_ = was_just_measured_ = true;
}

void OutputValues::take_event(std::string_view event, bool is_void) {
  if (!event_.empty()) take_vector({missing, missing});  // nothing was printed
  awaits_measurement_ = false;
  is_void_ = is_void;
  event == "measure" ? await_measurement() : void(event_ = event);
}

void OutputValues::take_printed(std::string_view name, std::optional<double> printed) {
  const double value = is_void_ ? missing : printed.value_or(missing);
  if (awaits_measurement_ && name == name_) {
    values_.back().range = {value, value};
    awaits_measurement_ = false;
  } else if (!event_.empty() && name.starts_with("vecmin(")) {
    least_ = value;
  } else if (!event_.empty() && name.starts_with("vecmax(")) {
    take_vector({least_, value});
  }
}

void OutputValues::take_vector(Range range) {
  const std::string event = std::exchange(event_, "");
  const bool was_measured = std::exchange(was_just_measured_, false);
  if (event == "show") {
    // A print in a plot that lacks the vector says nothing against the values that it has had.
    if (std::isnan(range.least) && !is_void_ && !assigned_ && !values_.empty() && is_identifier(name_)) return;
    if (values_.size() == first_of_analysis_ || values_.back().range != range) values_.push_back({range});
    assigned_.reset();
    return;
  }
  is_working_variable_ = is_working_variable_ || !has_analysis_run_;
  // As in `let idd = abs(idd)`, the designer means the new value in place of the one that was shown.
  const bool replaces = (event == "update" || was_measured) && !assigned_ && values_.size() > first_of_analysis_;
  (replaces ? values_.back().range : assigned_.emplace()) = range;
  was_just_measured_ = replaces && was_measured;
}

OutputValues::Range OutputValues::summary() const {
  if (!event_.empty()) {
    OutputValues ended = *this;
    ended.take_event("", false);
    return ended.summary();
  }
  std::vector<Value> values = values_;
  // What was worked out on the way to a value that is shown is no result.
  const auto last_shown =
      std::find_if(values.rbegin(), values.rend(), [](const Value& one) { return one.was_shown; }).base();
  values.erase(std::remove_if(values.begin(), last_shown, [](const Value& one) { return !one.was_shown; }), last_shown);
  if (assigned_ && (!is_working_variable_ || values.empty() || counts_last_only_)) values.push_back({*assigned_});
  if (values.empty()) return {missing, missing};
  Range all = values.back().range;
  for (const auto& [range, was_shown] : counts_last_only_ ? std::vector<Value>() : values) {
    if (std::isnan(range.least + range.greatest)) return {missing, missing};
    all = {std::min(all.least, range.least), std::max(all.greatest, range.greatest)};
  }
  return all;
}

void Transcript::start_analysis(std::string_view plot) {
  is_analysis_aborted_ = stops_on_purpose_ = is_own_print_ = false;
  for (OutputValues& output : outputs) output.start_analysis(plot);
}

void Transcript::take_event(const Names& words) {
  const bool assigns = (words[1] == "set" || words[1] == "find") && words.size() > 2;
  if (words[1] != "measure") target_ = assigns ? words[2] : "";
  is_own_print_ = false;
  if (assigns) {
    // An aborted analysis leaves shortened vectors, on which a command may still measure something.
    const bool is_sound =
        !is_analysis_aborted_ &&
        std::none_of(words.begin() + 3, words.end(), [&](const std::string& name) { return void_.contains(name); });
    // A measurement has worked only once it prints its value.
    awaits_target_ = is_sound && words[1] == "find";
    is_sound && !awaits_target_ ? void(void_.erase(target_)) : void(void_.insert(target_));
    assigned_.insert(target_);
    return;
  }
  const double index = words.size() == 3 ? parse_number(words[2]).value_or(-1) : -1;
  if (!(index >= 0 && index < static_cast<double>(outputs.size()))) return;
  OutputValues& output = outputs[static_cast<std::size_t>(index)];
  const bool is_void = void_.contains(output.name()) || (is_analysis_aborted_ && !assigned_.contains(output.name()));
  output.take_event(words[1], is_void && !(words[1] == "measure" && awaits_target_));
  is_own_print_ = words[1] != "measure";
}

void Transcript::hear_output(std::string_view line) {
  is_in_message_ = false;
  if (line.starts_with(event_marker)) {
    if (const Names words = split_words(line); words.size() > 1) take_event(words);
  } else if (trim(line).starts_with("Measurements for")) {
    for (OutputValues& output : outputs) output.start_measurements();
  } else if (const std::size_t sign = line.find('='); sign != std::string_view::npos) {
    const std::string name = lower_case(trim(line.substr(0, sign)));
    const std::optional<double> value = printed_number(line.substr(sign + 1));
    for (OutputValues& output : outputs) output.take_printed(name, value);
    if (awaits_target_ && name == target_ && value) void_.erase(target_);
    has_error_ = has_error_ || trim(line.substr(sign + 1)).starts_with("failed");
    is_own_print_ = is_own_print_ && !name.starts_with("vecmax(");
  }
}

void Transcript::hear_complaint(std::string_view line) {
  constexpr std::size_t most_messages = 20, longest_message = 300;
  const std::string lower = lower_case(trim(line));
  const auto says = [&](std::string_view words) { return lower.find(words) != std::string::npos; };
  const bool is_error = lower.starts_with("error") || lower.starts_with("fatal") || (says("meas") && says("failed"));
  needs_last_resort_ = needs_last_resort_ || says("starting source stepping") || says("transient op started");
  stops_on_purpose_ = stops_on_purpose_ || says("condition met: stop");
  if (says("simulation(s) aborted") || (says("simulation interrupted") && !stops_on_purpose_)) {
    has_aborted_ = is_analysis_aborted_ = true;
    for (OutputValues& output : outputs) output.abort_analysis(split_words(lower)[0]);
  }
  refused = refused || says("circuit not parsed") || says("any circuits loaded") || says("no circuit loaded");
  if (is_error && !target_.empty()) void_.insert(target_);
  has_error_ = has_error_ || is_error || says("too small") || says("netlist line");

  // Those of the usual aids to convergence, and of a stop that the bench asked for, are no news.
  constexpr std::array chatter{"gmin",     "source stepping", "supplies reduced", "transient op",
                               "dc value", "checkvalid",      "init file",        "initialization file"};
  const bool is_chatter = lower.empty() || lower == "out of interval" || lower.starts_with("note") ||
                          std::ranges::any_of(chatter, says) || is_own_print_ ||
                          (stops_on_purpose_ && !is_error && !lower.starts_with("warning"));
  const bool starts_message = !is_in_message_ ||
                              (is_error && !lower.starts_with(".meas") && !lower.starts_with("meas")) ||
                              lower.starts_with("warning") || says("no such command");
  is_in_message_ = !is_chatter && (!starts_message || messages_.size() < most_messages);
  if (!is_in_message_) return;
  if (starts_message) messages_.emplace_back();
  if (messages_.back().size() < longest_message) messages_.back() += (starts_message ? "" : " ") + excerpt(trim(line));
}

std::string Transcript::with_values(std::string command) const {
  if (command.find("yieldbench_") == std::string::npos) return command;
  int with_several_values = 0;
  for (std::size_t k = 0; k < outputs.size(); ++k) {
    const auto [least, greatest] = outputs[k].summary();
    for (const auto& [start, value] :
         {std::pair(least_placeholder, least), std::pair(greatest_placeholder, greatest)}) {
      const std::string placeholder = fmt::format("{}{}_", start, k);
      if (command.find(placeholder) == std::string::npos) continue;
      // Of two outputs with several values each, it is not known which belong together.
      if (std::isnan(value) || (least < greatest && ++with_several_values > 1)) return "echo";
      command = replace_all(command, placeholder, fmt::format("({})", value));
    }
  }
  return command;
}

Names Transcript::answer() const {
  Names fields{refused              ? "refused"
               : has_aborted_       ? "aborted"
               : needs_last_resort_ ? "strained"
               : has_error_         ? "errors"
                                    : "clean"};
  for (const OutputValues& output : outputs) {
    const auto [least, greatest] = output.summary();
    fields.push_back(refused ? "nan nan" : fmt::format("{} {}", least, greatest));
  }
  fields.push_back(join(messages_, std::string(1, message_separator)));
  return fields;
}

}  // namespace yieldbench
