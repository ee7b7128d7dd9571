#pragma once

#include <array>
#include <map>
#include <optional>

#include "support/formats/settings.h"

namespace yieldbench {

/// A problem, method, corner, step or measure, as a table names it.
struct Entry {
  std::string name;
  std::string label;
  std::string place;
  /// For a method: the problem that it ran on, in place of the table's.
  std::string problem;
  /// For a problem: the one whose runs give the price of a simulation, and the one whose ranking it should share.
  std::string priced_by, ranks_as;
};
using Entries = std::vector<Entry>;

enum Axis { problem_axis, method_axis, corner_axis, step_axis, measure_axis, axis_count };

/// A table, a plot or both. Its cells are all combinations of one entry from each axis that has any.
struct Exhibit {
  enum class Plot { none, bars, curve, convergence, leaderboard };

  std::string id, title, note;
  std::array<Entries, axis_count> axes;
  /// The other axes make the columns.
  std::vector<Axis> rows;
  Plot plot = Plot::none;
  /// The option whose values the steps are, or `after`.
  std::string sweep;
  /// For the measures that are relative to a method, or taken after some simulations.
  std::string baseline;
  double after = 0;
  /// Whether each row ends with the relative change from its first figure to its last.
  bool shows_change = false;
};

/// A statement that a measure is within bounds, or below that of some rivals, on each of some problems.
struct Claim {
  std::string text;
  Entries problems, corners, rivals;
  /// Those that a ranking is over, or else the one that the claim is about.
  Entries methods;
  std::string measure;
  /// How many times the method's value each rival's must be.
  double by = 1;
  std::optional<double> at_least, at_most;
  /// A run that is over 30% off neither wins nor beats another.
  bool must_be_right = false;
  /// A paper's main claim opens the report, with the figures on its first problem and this explanation.
  std::optional<std::string> headline;
  /// For a claim without problems: why no run bears on it.
  std::string untested;
  /// Further problems, on which it gets a verdict of its own.
  Entries again_on;
};

/// In a method's label, it marks the printed form of the method whose label lacks it.
constexpr std::string_view printed_marker = " as printed";
/// It takes that marker's place where the runs also have their paper's size of training.
constexpr std::string_view printed_size_marker = " at printed size";

/// What a study file says of its report.
struct Layout {
  std::string name, title, note;
  double order = 0;
  std::vector<Exhibit> exhibits;
  std::vector<Claim> claims;

  /// The paper's own figures, by problem, method, corner and measure.
  std::map<std::array<std::string, 4>, Setting> published;
  std::string source;
  /// The study's and the published figures', which are stored beside the runs.
  std::string text, published_text;
  /// Whether its runs were cut down by `run --quick`.
  bool is_quick = false;
  /// Whether they have the sizes of `run --full`.
  bool is_full = false;
};

/// Throws InputError.
Layout read_layout(const Path& study_file);

/// Throws InputError if it names another problem or method, since a slip would only show as "not run".
void check_names(const Layout& layout, const Names& problems, const Names& methods);

/// A results folder keeps copies, so that its report needs nothing from outside.
void store_layouts(const std::vector<Layout>& layouts, const Path& folder);
/// Those of a results folder or, if it has none, of the folders inside it.
std::vector<Layout> stored_layouts(const Path& folder);

}  // namespace yieldbench
