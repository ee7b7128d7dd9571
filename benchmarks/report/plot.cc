#include "benchmarks/report/plot.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "benchmarks/report/table.h"

namespace yieldbench {
namespace {

constexpr double width = 520, left = 66, right = 504, top = 34, bottom = 270;
constexpr double legend_row = 18;

/// Colour-blind readers can tell apart the seven of each line, of which the first is Okabe and Ito's.
constexpr std::array<const char*, colour_count> colours{
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000",  //
    "#882255", "#9B4DE0", "#E7298A", "#5CB800", "#F08080", "#C00020", "#B09CE0",  //
    "#999933", "#332288", "#8C510A", "#17BECF", "#6B7B8C", "#00553F", "#C9B100"};

/// Each seven colours have dashes of their own, and so has each further use of a colour.
const char* dashes_of(int style) {
  constexpr std::array first_use{"none", "11 2", "4 2"}, further_use{"2 3", "9 3 2 3", "6 6"};
  return style < colour_count ? first_use[style / 7] : further_use[(style / colour_count - 1) % further_use.size()];
}

const char* colour_of(int style) { return colours[style % colours.size()]; }

/// The style of a level.
constexpr int level_style = -1;

std::string stroke(int style) {
  if (style == level_style) return R"(stroke="#777" stroke-dasharray="4 4")";
  return fmt::format(R"(fill="none" stroke="{}" stroke-dasharray="{}")", colour_of(style), dashes_of(style));
}

std::string marker(int style, double x, double y) {
  if (style == level_style) return "";
  constexpr std::array shapes{"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0 -8 0", "m-3.5 -3.5h7v7h-7z", "m0 -5l4.5 8h-9z",
                              "m0 -5l5 5l-5 5l-5 -5z"};
  return fmt::format("<path d=\"M{:.1f} {:.1f}{}\" fill=\"{}\"/>\n", x, y, shapes[style % colour_count % shapes.size()],
                     colour_of(style));
}

std::string label(double x, double y, std::string_view text, std::string_view anchor, std::string_view more = "") {
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\"{}>{}</text>\n", x, y, anchor, more,
                     escape_html(text));
}

std::string segment(double x1, double y1, double x2, double y2, std::string_view attributes) {
  return fmt::format("<path d=\"M{:.1f} {:.1f}L{:.1f} {:.1f}\" {}/>\n", x1, y1, x2, y2, attributes);
}

std::string shade(const std::string& points, int style, double opacity) {
  return fmt::format("<polygon points=\"{}\" fill=\"{}\" opacity=\"{}\"/>\n", points, colour_of(style), opacity);
}

std::string document(const std::string& title, double height, const std::string& body) {
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {0} {1}\" role=\"img\" font-family=\"sans-serif\" "
      "font-size=\"12\" fill=\"#222\">\n<title>{2}</title>\n<rect width=\"{0}\" height=\"{1}\" "
      "fill=\"#fff\"/>\n{3}{4}</svg>\n",
      width, height, escape_html(title), label(width / 2, 18, excerpt(title, 70), "middle", R"( font-weight="bold")"),
      body);
}

/// Entries flow from left to right, and wrap. Returns the height that the plot needs.
double add_legend(std::string& body, double y, const std::vector<Series>& entries, bool with_lines) {
  double x = 16;
  for (const Series& entry : entries) {
    const std::string name = excerpt(entry.name, 60);
    const double needed = 44 + 6.8 * static_cast<double>(name.size());
    if (x > 16 && x + needed > width) {
      x = 16;
      y += legend_row;
    }
    if (with_lines) body += segment(x, y - 4, x + 26, y - 4, stroke(entry.style) + R"( stroke-width="2")");
    body += with_lines ? marker(entry.style, x + 13, y - 4)
                       : segment(x + 14, y - 4, x + 26, y - 4, stroke(entry.style) + R"( stroke-width="10")");
    body += label(x + 31, y, name, "start");
    x += needed;
  }
  return y + 12;
}

/// A share is linear from 0 to 1.
enum class Scale { logarithmic, share, linear };

class PlotAxis {
 public:
  PlotAxis(double from_pixel, double to_pixel, Scale scale) : from_(from_pixel), to_(to_pixel), scale_(scale) {}

  void include(double value) {
    low_ = std::min(low_, position(value));
    high_ = std::max(high_, position(value));
  }

  /// Adds a margin, and widens a range that is nearly a point.
  void settle() {
    if (low_ > high_) low_ = high_ = 0;
    const double least_range = scale_ != Scale::linear ? 0.05 : high_ > low_ ? 0 : high_ != 0 ? std::abs(high_) : 1;
    const double margin = std::max(0.04 * (high_ - low_), (least_range - (high_ - low_)) / 2);
    low_ -= margin;
    high_ += margin;
  }

  double pixel(double value) const {
    return std::lerp(from_, to_, scale_ == Scale::share ? value : (position(value) - low_) / (high_ - low_));
  }

  std::vector<std::pair<double, std::string>> ticks() const {
    std::vector<std::pair<double, std::string>> found;
    for (const double value : tick_values()) found.emplace_back(pixel(value), text_of(value));
    return found;
  }

 private:
  double position(double value) const { return scale_ == Scale::linear ? value : std::log10(value); }

  static std::vector<double> even_steps(double low, double high) {
    const double least = (high - low) / 6, decade = std::pow(10.0, std::floor(std::log10(least)));
    const double step = decade * (least <= 2 * decade   ? 2
                                  : least <= 5 * decade ? 5
                                                        : 10),
                 first = std::ceil(low / step);
    std::vector<double> values;
    for (int i = 0; i <= 6 && (first + i) * step <= high; ++i) values.push_back((first + i) * step);
    return values;
  }

  std::vector<double> tick_values() const {
    if (scale_ == Scale::share) return {0, 0.2, 0.4, 0.6, 0.8, 1};
    if (scale_ == Scale::linear) return even_steps(low_, high_);
    const double decades = high_ - low_;
    if (decades < 0.5) return even_steps(std::pow(10.0, low_), std::pow(10.0, high_));
    std::vector<double> values;
    const int stride = static_cast<int>(std::ceil(decades / 8));
    for (int decade = static_cast<int>(std::floor(low_)); decade <= high_; decade += stride) {
      for (const int digit : decades < 1 ? std::vector{1, 2, 3, 5, 7} : std::vector{1, 2, 5}) {
        const double value = digit * std::pow(10.0, decade);
        if (position(value) >= low_ && position(value) <= high_ && (digit == 1 || decades <= 2.5))
          values.push_back(value);
      }
    }
    return values;
  }

  std::string text_of(double value) const {
    if (scale_ == Scale::share) return fmt::format("{:g}%", 100 * value);
    if (scale_ == Scale::linear) return Cell::quantity(value, 7).text;
    // A power of ten may be rounded to just below itself.
    const int decade = static_cast<int>(std::floor(position(value) + 1e-9));
    return decade >= -2 && decade <= 4 ? fmt::format("{:g}", value)
                                       : fmt::format("{:g}e{}", value / std::pow(10.0, decade), decade);
  }

  double from_, to_;
  Scale scale_;
  double low_ = std::numeric_limits<double>::max(), high_ = -low_;
};

double within_reach(const LinePlot& plot, double y) {
  if (plot.y_is_share) return std::min(y, 1.0);
  return plot.level && !plot.is_linear ? std::clamp(y, plot.level->y / plot.reach, plot.level->y * plot.reach) : y;
}

void keep_showable(const LinePlot& plot, std::vector<Point>& line) {
  std::erase_if(line, [&](const Point& point) {
    if (plot.is_linear) return !std::isfinite(point.x + point.y);
    return !(point.x > 0 && (point.y > 0 || plot.y_is_share) && std::isfinite(point.y));
  });
  for (Point& point : line) point.y = within_reach(plot, point.y);
}

/// Along its upper edge, and back along the lower.
std::vector<Point> outline_of_band(const Series& series) {
  std::vector<Point> outline(2 * series.band.size());
  for (std::size_t i = 0; i < series.band.size(); ++i) {
    outline[i] = {series.lines[0][i].x, series.band[i].high};
    outline[outline.size() - 1 - i] = {series.lines[0][i].x, series.band[i].low};
  }
  return outline;
}

std::string axes(const std::string& x_label, const std::string& y_label) {
  std::string body =
      fmt::format("<path d=\"M{} {}V{}H{}\" fill=\"none\" stroke=\"#555\"/>\n", left, top, bottom, right);
  body += label((left + right) / 2, bottom + 33, x_label, "middle");
  body += label(-(top + bottom) / 2, 16, y_label, "middle", R"svg( transform="rotate(-90)")svg");
  return body;
}

std::string frame(const LinePlot& plot, const PlotAxis& x, const PlotAxis& y) {
  constexpr std::string_view grid = R"(stroke="#e4e4e4")";
  std::string body;
  for (const auto& [at, text] : x.ticks())
    body += segment(at, top, at, bottom, grid) +
            label(std::min(at, width - 3.6 * text.size()), bottom + 16, text, "middle");
  for (const auto& [at, text] : y.ticks())
    body += segment(left, at, right, at, grid) + label(left - 6, at + 4, text, "end");
  body += axes(plot.x_label, plot.y_label);
  if (plot.level) {
    const double at = y.pixel(plot.level->y);
    body += segment(left, at, right, at, stroke(level_style));
  }
  return body;
}

/// Each name goes beside its point: on the right or left, and higher or lower, wherever it is first clear of the rest.
std::string name_points(const std::vector<std::pair<Point, std::string>>& points) {
  struct Box {
    double x, y, width;
  };
  std::vector<Box> taken;
  taken.reserve(2 * points.size());
  for (const auto& [point, name] : points) taken.push_back({point.x - 4, point.y, 8});
  std::string body;
  for (const auto& [point, name] : points) {
    const double needed = 6.2 * static_cast<double>(name.size());
    for (int attempt = 0;; ++attempt) {
      const int rows = (attempt + 2) / 4 * (attempt / 2 % 2 == 0 ? -1 : 1);
      const Box box{attempt % 2 == 0 ? point.x + 11 : point.x - 11 - needed, point.y + 11 * rows, needed};
      const auto overlaps = [&](const Box& other) {
        return std::abs(other.y - box.y) < 10.5 && other.x < box.x + box.width + 5 && box.x < other.x + other.width + 5;
      };
      const bool is_inside = box.x > left && box.x + needed < width && box.y > top - 4 && box.y < bottom - 4;
      if (attempt < 80 && (!is_inside || std::ranges::any_of(taken, overlaps))) continue;
      taken.push_back(box);
      const double near = attempt % 2 == 0 ? box.x : box.x + needed;
      body += segment(point.x, point.y, near, box.y, R"(stroke="#999")");
      body += label(near, box.y + 4, name, attempt % 2 == 0 ? "start" : "end", R"( font-size="11")");
      break;
    }
  }
  return body;
}

}  // namespace

std::string to_svg(const LinePlot& plot) {
  std::vector<Series> series = plot.series;
  const Scale scale = plot.is_linear ? Scale::linear : Scale::logarithmic;
  PlotAxis x(left, right, scale), y(bottom, top, plot.y_is_share ? Scale::share : scale);
  if (plot.level) y.include(plot.level->y);
  const auto take_in = [&](std::vector<Point>& line) {
    keep_showable(plot, line);
    for (const Point& point : line) {
      x.include(point.x);
      y.include(point.y);
    }
  };
  std::vector<std::vector<Point>> bands;
  for (Series& one : series) {
    take_in(bands.emplace_back(outline_of_band(one)));
    std::ranges::for_each(one.lines, take_in);
  }
  x.settle();
  y.settle();

  const auto pixels_of = [&](const std::vector<Point>& line) {
    std::string points;
    for (const Point& point : line) points += fmt::format("{:.1f},{:.1f} ", x.pixel(point.x), y.pixel(point.y));
    return points;
  };
  std::string faint, bold;
  std::vector<std::pair<Point, std::string>> ends;
  for (const Series& one : series) {
    if (const std::vector<Point>& band = bands[&one - series.data()]; !band.empty())
      faint += shade(pixels_of(band), one.style, 0.13);
    for (const std::vector<Point>& line : one.lines) {
      if (line.empty()) continue;
      const bool is_first = &line == &one.lines.front();
      const std::string points = pixels_of(line);
      (is_first ? bold : faint) += fmt::format("<polyline points=\"{}\" {} {}/>\n", points, stroke(one.style),
                                               is_first ? R"(stroke-width="2")" : R"(opacity="0.25")");
      if (one.is_filled) faint += shade(points, one.style, 0.25);
      for (const Point& point : std::span(line).last(one.are_points ? line.size() : is_first && !one.is_filled ? 1 : 0))
        bold += marker(one.style, x.pixel(point.x), y.pixel(point.y));
      if (is_first) ends.push_back({{x.pixel(line.back().x), y.pixel(line.back().y)}, excerpt(one.name, 30)});
    }
  }
  std::string body = frame(plot, x, y) + (plot.names_points ? name_points(ends) : "") + faint + bold;
  if (bold.empty() && faint.empty()) body += label((left + right) / 2, top + 40, "no run gave an estimate", "middle");
  if (plot.names_points) series.clear();
  if (plot.level) series.push_back({plot.level->name, level_style});
  const double height = add_legend(body, bottom + (series.empty() ? 34 : 56), series, true);
  return document(plot.title, height, body);
}

std::string to_svg(const MapPlot& plot) {
  const auto x = [](double share) { return std::lerp(left, right, share); };
  const auto y = [](double share) { return std::lerp(bottom, top, share); };
  double least = -1;
  for (const std::vector<double>& row : plot.decades) {
    for (const double value : row) least = std::min(least, value);
  }
  std::string body;
  for (std::size_t row = 0; row < plot.decades.size(); ++row) {
    const auto rows = static_cast<double>(plot.decades.size()), columns = static_cast<double>(plot.decades[row].size());
    for (std::size_t column = 0; column < plot.decades[row].size(); ++column) {
      body += fmt::format("<path d=\"M{:.1f} {:.1f}H{:.1f}V{:.1f}H{:.1f}z\" fill=\"{}\" opacity=\"{:.2f}\"/>\n",
                          x(column / columns), y(row / rows), x((column + 1) / columns), y((row + 1) / rows),
                          x(column / columns), colour_of(0), 0.03 + 0.65 * plot.decades[row][column] / least);
    }
  }
  for (const Point& dot : plot.dots)
    body += fmt::format("<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"1.6\" fill=\"#444\"/>\n", x(dot.x), y(dot.y));
  for (const Series& series : plot.marks) {
    for (const Point& point : series.lines.front()) body += marker(series.style, x(point.x), y(point.y));
  }
  body += axes(plot.x_label, plot.y_label);
  const std::string shading =
      plot.decades.empty() ? "" : fmt::format(" Shading: from a failure rate of 1 (white) to 1e{:.0f}.", least);
  body += label(16, bottom + 54, "Dots: designs that one run simulated." + shading, "start", R"( font-size="11")");
  const double height = add_legend(body, bottom + 74, plot.marks, true);
  return document(plot.title, height, body);
}

void BarPlot::fit_scale() {
  double least = 1e300;
  full = 1e-300;
  for (const std::vector<double>& group : values) {
    for (const double value : group) {
      if (!(value > 0 && std::isfinite(value))) continue;
      least = std::min(least, value);
      full = std::max(full, value);
    }
  }
  origin = full > 100 * least && !are_shares ? least / 2 : 0;
  for (const std::vector<Interval>& group : intervals) {
    for (const Interval& interval : group) full = interval.high > full ? interval.high : full;
  }
}

std::string to_svg(const BarPlot& plot) {
  constexpr double bars_left = 170, bars_right = 470, bar_height = 13;
  const auto pixel = [&](double value) {
    const double share =
        plot.origin > 0 ? std::log(value / plot.origin) / std::log(plot.full / plot.origin) : value / plot.full;
    return std::lerp(bars_left, bars_right, std::isfinite(share) ? std::max(0.0, share) : 0);
  };
  const auto style_of = [&](int bar) { return plot.styles.empty() ? bar : plot.styles[bar]; };
  std::string body;
  double y = top;
  for (std::size_t group = 0; group < plot.groups.size(); ++group) {
    const double middle = y + bar_height * static_cast<double>(plot.bars.size()) / 2;
    body += label(bars_left - 8, middle + 4, excerpt(plot.groups[group], 21), "end");
    for (int bar = 0; bar < std::ssize(plot.bars); ++bar, y += bar_height) {
      const double value = plot.values[group][bar], at = y + bar_height / 2;
      const Interval whisker = plot.intervals.empty() ? Interval{value, value} : plot.intervals[group][bar];
      body += segment(bars_left, at, bars_right, at, R"(stroke="#f0f0f0" stroke-width="11")");
      body += segment(bars_left, at, pixel(value), at, stroke(style_of(bar)) + R"( stroke-width="11")");
      if (whisker.high > whisker.low)
        body += segment(pixel(whisker.low), at, pixel(whisker.high), at, R"(stroke="#222")");
      const std::string text = plot.are_shares                ? fmt::format("{:.0f}%", 100 * value)
                               : value >= 1000 && value < 1e7 ? Cell::count(value).text
                                                              : Cell::real(value).text;
      body +=
          label(std::max(pixel(value), pixel(whisker.high)) + 5, at + 4, std::isfinite(value) ? text : "n/a", "start");
    }
    y += 9;
  }
  if (plot.origin > 0) body += label(bars_right, y += 6, "logarithmic scale", "end", R"( font-size="11")");
  std::vector<Series> entries;
  for (const std::string& name : plot.bars) entries.push_back({name, style_of(static_cast<int>(entries.size()))});
  const double height = entries.size() > 1 ? add_legend(body, y + 14, entries, false) : y + 4;
  return document(plot.title, height, body);
}

}  // namespace yieldbench
