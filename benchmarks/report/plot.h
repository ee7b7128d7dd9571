#pragma once

#include <optional>

#include "support/math/statistics.h"
#include "support/text/text.h"

namespace yieldbench {

struct Point {
  double x = 0;
  double y = 0;
};

/// A style is a colour, plus this for each step through the kinds of dashes.
constexpr int colour_count = 21;

struct Series {
  std::string name;
  /// Chooses the colour, the dashes and the marker, so that a method looks the same in every plot.
  int style = 0;
  /// Points that a logarithmic axis cannot show are left out.
  std::vector<std::vector<Point>> lines;
  /// Marks every point, and not only the end of the first line.
  bool are_points = false;
  /// Shades what the first line encloses.
  bool is_filled = false;
  /// A shaded range at each point of the first line, or none.
  std::vector<Interval> band;
};

/// A horizontal line to compare with.
struct Level {
  std::string name;
  double y = 0;
};

/// Both axes are logarithmic, unless y is a share or both are linear.
struct LinePlot {
  std::string title;
  std::string x_label;
  std::string y_label;
  /// The first line of each is drawn boldly, and the others faintly.
  std::vector<Series> series;
  std::optional<Level> level;
  /// The y axis spans at most this factor on either side of the level, so that one wild run does not flatten the rest.
  double reach = 1e3;
  bool y_is_share = false;
  /// Beside the ends of the bold lines, in place of a legend.
  bool names_points = false;
  bool is_linear = false;
};

struct BarPlot {
  std::string title;
  Names groups;
  Names bars;                               ///< in each group
  std::vector<std::vector<double>> values;  ///< by group, then bar
  double full = 1;                          ///< the value of a whole bar
  /// Above 0, the scale is logarithmic and starts here.
  double origin = 0;
  /// Of each bar in a group. Without them, they take the colours in turn.
  std::vector<int> styles;
  /// Whiskers, laid out as the values are, or none.
  std::vector<std::vector<Interval>> intervals;
  /// The values are shares, and are written as percentages.
  bool are_shares = false;

  /// Chooses `full` and `origin` for the values.
  void fit_scale();
};

/// Points of the unit square over a grid of shaded cells.
struct MapPlot {
  std::string title;
  std::string x_label;
  std::string y_label;
  /// Decimal logarithms, from the bottom row up.
  std::vector<std::vector<double>> decades;
  std::vector<Point> dots;
  std::vector<Series> marks;
};

std::string to_svg(const MapPlot& plot);
std::string to_svg(const LinePlot& plot);
std::string to_svg(const BarPlot& plot);

}  // namespace yieldbench
