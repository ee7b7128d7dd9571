#include "benchmarks/layout/exhibits.h"

#include <set>

#include "benchmarks/layout/further_rows.h"
#include "benchmarks/report/convergence.h"
#include "benchmarks/report/cost_cells.h"
#include "benchmarks/report/leaderboard.h"
#include "benchmarks/report/method_styles.h"
#include "benchmarks/study/study.h"

namespace yieldbench {
namespace {

/// An entry of each axis; null for the axes that it leaves open.
using Choice = std::array<const Entry*, axis_count>;
const std::vector all_axes{problem_axis, method_axis, corner_axis, step_axis, measure_axis};

/// Every combination along these axes, the first changing most slowly.
std::vector<Choice> combinations(const Exhibit& exhibit, const std::vector<Axis>& axes, const Choice& start = {}) {
  std::vector<Choice> choices{start};
  for (const Axis axis : axes) {
    if (exhibit.axes[axis].empty()) continue;
    std::vector<Choice> longer;
    for (const Choice& choice : choices) {
      for (const Entry& entry : exhibit.axes[axis]) longer.emplace_back(choice)[axis] = &entry;
    }
    choices = std::move(longer);
  }
  return choices;
}

std::string name_at(const Choice& choice, Axis axis) { return choice[axis] != nullptr ? choice[axis]->name : ""; }

Question question_at(const Choice& choice) {
  return Question::about(*choice[problem_axis], *choice[method_axis], name_at(choice, corner_axis),
                         name_at(choice, measure_axis));
}

/// A cell without a number passes on its reason.
Cell relative_change(const Cell& from, const Cell& to) {
  if (!from.number) return from;
  if (!to.number) return to;
  return *from.number != 0 ? Cell::percent(*to.number / *from.number - 1) : Cell{"does not apply"};
}

class Drawing {
 public:
  Drawing(const Exhibit& exhibit, const Layout& layout, const Findings& findings)
      : exhibit_(exhibit), layout_(layout), findings_(findings) {
    std::ranges::copy_if(all_axes, std::back_inserter(column_axes_),
                         [&](Axis axis) { return std::ranges::count(exhibit.rows, axis) == 0; });
  }

  Drawn draw() const {
    const std::vector<const Score*> scores = scores_along(all_axes);
    Drawn drawn = with_table_and_plots({.caption = describe_runs(scores)});
    if (scores.empty()) drawn.plots.clear();
    return drawn;
  }

 private:
  Drawn with_table_and_plots(Drawn drawn) const {
    using enum Exhibit::Plot;
    if (exhibit_.plot == leaderboard) return draw_leaderboard(drawn);
    if (exhibit_.plot == convergence) return draw_convergence(drawn);
    drawn.table = table();
    if (drawn.table->published_columns > 0)
      drawn.caption += " Columns marked (paper) were published for the authors' own circuits, and are no replication.";
    if (exhibit_.plot != none) {
      drawn.caption += exhibit_.axes[measure_axis][0].name.ends_with(".median")
                           ? " The plot marks the quartiles of the runs."
                           : " The plot marks each figure's 95% interval.";
    }
    if (exhibit_.plot == bars) drawn.plots.emplace_back("", to_svg(bar_plot()));
    if (exhibit_.plot == curve) drawn.plots.emplace_back("", to_svg(curve_plot()));
    return drawn;
  }

  Question question(const Choice& choice) const {
    Question asked = question_at(choice);
    asked.baseline = exhibit_.baseline;
    asked.after = exhibit_.after;
    if (choice[step_axis] == nullptr) return asked;
    if (exhibit_.sweep == "after") {
      asked.after = parse_number(choice[step_axis]->name).value_or(0);
      return asked;
    }
    // A sweep need not repeat the run whose option has that value anyway.
    const Score* const plain = findings_.find(asked.problem, asked.method);
    const auto& options = plain != nullptr ? plain->runs.front()->options : decltype(Record::options)();
    if (!options.contains(exhibit_.sweep) || to_text(options.at(exhibit_.sweep)) != choice[step_axis]->name)
      asked.method = swept_label(asked.method, exhibit_.sweep, choice[step_axis]->name);
    return asked;
  }

  const Score* score_at(const Choice& choice) const {
    const Question asked = question(choice);
    return findings_.find(asked.problem, asked.method);
  }

  double value_at(const Choice& choice) const {
    return findings_.answer(question(choice)).number.value_or(not_a_number);
  }

  std::optional<Cell> published_at(const Choice& choice) const { return published_figure(layout_, question(choice)); }

  Cell paper_cell(const Choice& choice) const { return published_at(choice).value_or(Cell{"not given"}); }

  std::string describe_runs(const std::vector<const Score*>& scores) const {
    if (scores.empty()) return "None of its runs has been made.";
    std::set<double> counts, references, budgets, monte_carlo_budgets;
    for (const Score* score : scores) {
      const Record& run = *score->runs.front();
      counts.insert(static_cast<double>(score->runs.size()));
      (run.estimator == "mc" ? monte_carlo_budgets : budgets).insert(static_cast<double>(run.max_sims));
      if (const auto& truth = reference_of(run)) references.insert(truth->p_fail);
    }
    if (budgets.empty()) budgets = monte_carlo_budgets;
    const auto range = [](const std::set<double>& values) {
      return with_commas(*values.begin()) + (values.size() > 1 ? " to " + with_commas(*values.rbegin()) : "");
    };
    std::string text = fmt::format("Runs of each: {}. Budget: {} simulations", range(counts), range(budgets));
    if (!std::ranges::includes(budgets, monte_carlo_budgets))
      text += ", but " + range(monte_carlo_budgets) + " for Monte Carlo";
    const bool has_one_reference = references.size() == 1 && exhibit_.axes[problem_axis].size() == 1;
    return text + '.' + (has_one_reference ? fmt::format(" The reference is {:.3e}.", *references.begin()) : "");
  }

  std::string label_of(const Entry& entry, Axis axis) const {
    if (axis == step_axis) return exhibit_.sweep + ' ' + entry.label;
    return axis == measure_axis && entry.label == entry.name ? measure_title(entry.name) : entry.label;
  }

  /// An axis with one entry is the title's business, but a number always says what it measures.
  std::string header_of(const Choice& column, bool with_measure = true) const {
    Names parts;
    for (const Axis axis : column_axes_) {
      if (column[axis] != nullptr && (axis == measure_axis ? with_measure : exhibit_.axes[axis].size() > 1))
        parts.push_back(label_of(*column[axis], axis));
    }
    return parts.empty() ? column[problem_axis] != nullptr ? column[problem_axis]->label : "value" : join(parts, ": ");
  }

  Table table() const {
    static const Names axis_titles{"problem", "method", "corner", "step", "measure"};
    const std::vector<Choice> rows = combinations(exhibit_, exhibit_.rows);
    const std::vector<Choice> columns = combinations(exhibit_, column_axes_);
    Table table;
    for (const Axis axis : exhibit_.rows) table.header.push_back(axis_titles[axis]);
    std::vector<std::vector<Choice>> cells;
    for (const Choice& row : rows) {
      cells.push_back(combinations(exhibit_, column_axes_, row));
      std::vector<Cell>& line = table.rows.emplace_back();
      for (const Axis axis : exhibit_.rows) line.push_back({label_of(*row[axis], axis)});
    }
    for (const bool is_published : {false, true}) {
      const std::size_t before = table.header.size();
      const auto cell_at = [&](const Choice& choice) {
        return is_published ? paper_cell(choice) : findings_.answer(question(choice));
      };
      const auto add_column = [&](const std::string& header, std::size_t column, const auto& cell_of) {
        const auto has_figure = [&](const auto& row) { return published_at(row[column]).has_value(); };
        if (is_published && std::ranges::none_of(cells, has_figure)) return;
        table.header.push_back(header + (is_published ? " (paper)" : ""));
        for (std::size_t row = 0; row < rows.size(); ++row) table.rows[row].push_back(cell_of(cells[row]));
      };
      for (std::size_t column = 0; column < columns.size(); ++column)
        add_column(header_of(columns[column]), column, [&](const auto& row) { return cell_at(row[column]); });
      if (exhibit_.shows_change)
        add_column("change", 0,
                   [&](const auto& row) { return relative_change(cell_at(row.front()), cell_at(row.back())); });
      table.published_columns = table.header.size() - before;
    }
    return table;
  }

  std::string measure_label() const { return label_of(exhibit_.axes[measure_axis].front(), measure_axis); }

  std::string sweep_label() const {
    return exhibit_.sweep == "max_sims" || exhibit_.sweep == "after" ? "simulations" : exhibit_.sweep;
  }

  BarPlot bar_plot() const {
    BarPlot plot{.title = layout_.title + ": " + measure_label()};
    plot.are_shares = is_share_of_runs(exhibit_.axes[measure_axis].front().name);
    for (const Choice& column : combinations(exhibit_, column_axes_)) {
      plot.bars.push_back(header_of(column, false));
      if (column[method_axis] != nullptr && column[problem_axis] == nullptr)
        plot.styles.push_back(method_styles(method_names()).at(column[method_axis]->name));
    }
    for (const Choice& row : combinations(exhibit_, exhibit_.rows)) {
      Names labels;
      for (const Axis axis : exhibit_.rows) labels.push_back(label_of(*row[axis], axis));
      plot.groups.push_back(join(labels, ", "));
      std::vector<double>& values = plot.values.emplace_back();
      std::vector<Interval>& intervals = plot.intervals.emplace_back();
      for (const Choice& cell : combinations(exhibit_, column_axes_, row)) {
        values.push_back(value_at(cell));
        intervals.push_back(findings_.range_of(question(cell)));
      }
    }
    plot.fit_scale();
    return plot;
  }

  LinePlot curve_plot() const {
    const Entries& problems = exhibit_.axes[problem_axis];
    LinePlot plot{(problems.size() == 1 ? problems[0].label : layout_.title) + ": " + measure_label(), sweep_label(),
                  measure_label()};
    plot.y_is_share = exhibit_.axes[measure_axis].front().name == "accuracy";
    Names names;
    for (const Choice& curve : combinations(exhibit_, {problem_axis, method_axis, corner_axis, measure_axis})) {
      std::string& name = names.emplace_back(curve[method_axis]->label);
      for (const Axis axis : {problem_axis, corner_axis}) {
        if (exhibit_.axes[axis].size() > 1) name += ", " + curve[axis]->label;
      }
      Series& series = plot.series.emplace_back(Series{name, method_styles(names).at(name), {{}}, true});
      for (const Choice& step : combinations(exhibit_, {step_axis}, curve)) {
        series.lines[0].push_back({parse_number(step[step_axis]->name).value_or(0), value_at(step)});
        series.band.push_back(findings_.range_of(question(step)));
      }
    }
    return plot;
  }

  std::vector<const Score*> scores_along(const std::vector<Axis>& axes, const Choice& start = {}) const {
    std::vector<const Score*> scores;
    for (const Choice& choice : combinations(exhibit_, axes, start)) {
      if (const Score* score = score_at(choice)) scores.push_back(score);
    }
    return scores;
  }

  Names method_names() const {
    Names names;
    for (const Entry& method : exhibit_.axes[method_axis]) names.push_back(method.name);
    return names;
  }

  Drawn draw_convergence(Drawn drawn) const {
    drawn.caption +=
        " A line is the median of a method's runs, up to their median cost, and its band spans their quartiles. A "
        "value beyond an axis is drawn at its edge.";
    for (const Choice& problem : combinations(exhibit_, {problem_axis})) {
      const std::vector<const Score*> scores = scores_along({method_axis}, problem);
      if (scores.empty()) continue;
      const Entry& entry = *problem[problem_axis];
      const std::string stem = exhibit_.axes[problem_axis].size() > 1 ? '.' + file_stem(entry.name) : "";
      const auto [estimates, merits] = convergence_plots(entry.label, scores, method_names(), 1);
      drawn.plots.emplace_back(stem + ".estimate", to_svg(estimates));
      drawn.plots.emplace_back(stem + ".fom", to_svg(merits));
    }
    return drawn;
  }

  Drawn draw_leaderboard(const Drawn& drawn) const {
    Drawn board = make_leaderboard(scores_along({problem_axis, method_axis}));
    board.caption = drawn.caption + ' ' + board.caption;
    return board;
  }

  const Exhibit& exhibit_;
  const Layout& layout_;
  const Findings& findings_;
  std::vector<Axis> column_axes_;
};

}  // namespace

Drawn draw(const Exhibit& exhibit, const Layout& layout, const Findings& findings) {
  return Drawing(with_further_rows(exhibit, findings), layout, findings).draw();
}

Names problems_in(const Exhibit& exhibit) {
  Names names;
  for (const Choice& choice : combinations(exhibit, {problem_axis, method_axis, corner_axis})) {
    const Question asked = question_at(choice);
    names.push_back(asked.problem);
    if (!asked.priced_by.empty()) names.push_back(asked.priced_by);
  }
  return names;
}

}  // namespace yieldbench
