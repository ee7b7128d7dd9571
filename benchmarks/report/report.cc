#include "benchmarks/report/report.h"

#include <algorithm>
#include <set>

#include "benchmarks/layout/sections.h"
#include "benchmarks/records/result_folder.h"
#include "benchmarks/report/convergence.h"
#include "benchmarks/report/corner_report.h"
#include "benchmarks/report/cost_cells.h"
#include "benchmarks/report/design_report.h"
#include "benchmarks/report/gpu_table.h"
#include "benchmarks/report/leaderboard.h"
#include "benchmarks/report/method_styles.h"
#include "benchmarks/report/page.h"
#include "benchmarks/report/plot.h"
#include "benchmarks/report/sources.h"
#include "benchmarks/study/timings.h"

namespace yieldbench {
namespace {

const std::string robustness_name = "robustness";

Table score_table(const ProblemScores& problem) {
  Table table{{"method", "runs", "mean estimate", "relative error", "mean simulations", "speed-up", "over 30% off",
               "RMSE", "interval held", "not converged"}};
  for (const Score& score : problem.methods) {
    const auto runs = static_cast<double>(score.runs.size());
    table.rows.push_back({{score.method},
                          Cell::count(runs),
                          Cell::probability(score.mean_estimate),
                          Cell::percent(score.error_of_mean),
                          simulations_cell(score, score.mean_simulations),
                          speed_up_cell(score, score.speed_up),
                          Cell::count(score.wrong),
                          Cell::percent(score.rmse),
                          Cell::count(score.intervals_held),
                          Cell::count(score.not_converged)});
  }
  return table;
}

std::string describe(const Record& run) {
  const std::string size = fmt::format("{} variable{}", run.variables, run.variables == 1 ? "" : "s");
  if (!run.reference) return size + ", no reference";
  const Reference& reference = *run.reference;
  const std::string error = reference.std_error > 0 ? fmt::format(" +- {:.1e}", reference.std_error) : "";
  return fmt::format("{}, reference {:.3e}{}", size, reference.p_fail, error);
}

/// A method's counts over all problems.
struct Totals {
  double runs = 0, scored_runs = 0, wrong = 0, intervals_held = 0, not_converged = 0, seconds = 0;

  void add(const Score& score) {
    const auto count = static_cast<double>(score.runs.size());
    runs += count;
    not_converged += score.not_converged;
    seconds += count * score.mean_seconds;
    if (std::isnan(score.wrong)) return;
    scored_runs += count;
    wrong += score.wrong;
    intervals_held += score.intervals_held;
  }

  double if_scored(double value) const { return scored_runs > 0 ? value : not_a_number; }
};

class ReportMaker {
 public:
  ReportMaker(const std::vector<Record>& records, const std::vector<Layout>& layouts) : problems_(score_runs(records)) {
    if (!layouts.empty()) {
      report_.files["timings.csv"] = timings_as_csv(problems_);
      const std::set<std::string> shown = add_layouts(layouts, Findings(problems_), page_, report_);
      std::erase_if(problems_, [&](const ProblemScores& problem) { return shown.contains(problem.sample->problem); });
    }
    std::vector<const Score*> estimates;
    for (const ProblemScores& problem : problems_) {
      for (const Score& score : problem.methods) {
        if (!totals_.contains(score.method)) methods_.push_back(score.method);
        totals_[score.method].add(score);
        if (problem.sample->task == Task::estimate) estimates.push_back(&score);
      }
    }
    if (!estimates.empty()) add_robustness();
    if (layouts.empty()) add_leaderboard(estimates);
    for (const ProblemScores& problem : problems_) {
      switch (problem.sample->task) {
        case Task::estimate: add_problem(problem); break;
        case Task::corners: add_corners(problem); break;
        case Task::optimize: add_designs(problem); break;
        case Task::regress: add_regressions(problem); break;
      }
    }
    report_.fragment = page_.fragment();
    add_gpu_work(records);
    add_provenance(records);
    if (const std::string entries = to_bibtex(records); !entries.empty()) report_.files["methods.bib"] = entries;
    report_.files["report.html"] = page_.html();
  }

  Report take() { return std::move(report_); }

 private:
  void add_table(const std::string& stem, const Table& table, const Caption& caption) {
    page_.table(report_.add_table(stem, table, caption));
  }

  void add_leaderboard(const std::vector<const Score*>& estimates) {
    std::set<std::string> problems;
    for (const Score* score : estimates) {
      if (counts_for_leaderboard(*score)) problems.insert(score->runs.front()->problem);
    }
    if (problems.size() < 2) return;
    const Drawn board = make_leaderboard(estimates);
    page_.heading("Leaderboard");
    page_.paragraph(board.caption);
    add_drawn("leaderboard", board, page_, report_, "Leaderboard");
  }

  void add_regressions(const ProblemScores& problem) {
    const std::string& name = problem.sample->problem;
    const Findings findings({&problem, 1});
    Table table{{"method", "simulations", "prediction error"}};
    LinePlot plot{name + ": surrogates", "simulations", "mean absolute error / a corner's spread"};
    for (const Score& score : problem.methods) {
      const Cell error = findings.answer({.problem = name, .method = score.method, .measure = "prediction_error"});
      table.rows.push_back({{score.method}, Cell::count(score.mean_simulations), error});
      const std::string& model = score.runs.front()->estimator;
      auto series = std::ranges::find(plot.series, model, &Series::name);
      if (series == plot.series.end())
        series = plot.series.insert(series, {model, method_styles({model}).at(model), {{}}});
      series->lines[0].push_back({score.mean_simulations, error.number.value_or(not_a_number)});
    }
    page_.heading(name);
    add_drawn(file_stem(name), {table, {{".surrogates", to_svg(plot)}}}, page_, report_, name);
    report_.summary += fmt::format("{}\n{}\n", excerpt(name), to_plain_text(table));
  }

  void add_robustness() {
    Table table{
        {"method", "runs", "over 30% off", "interval held", "not converged", "seconds a run", "share over 30% off"}};
    BarPlot plot{
        "Share of runs that went wrong (%)", methods_, {"over 30% off", "interval missed", "not converged"}, {}, 100};
    for (const std::string& method : methods_) {
      const Totals& totals = totals_.at(method);
      table.rows.push_back({{method},
                            Cell::count(totals.runs),
                            Cell::out_of(totals.if_scored(totals.wrong), totals.scored_runs),
                            Cell::out_of(totals.if_scored(totals.intervals_held), totals.scored_runs),
                            Cell::out_of(totals.not_converged, totals.runs),
                            Cell::seconds(totals.seconds / totals.runs),
                            share_cell(totals.wrong, totals.scored_runs)});
      plot.values.push_back({100 * totals.wrong / totals.scored_runs,
                             100 - 100 * totals.intervals_held / totals.scored_runs,
                             100 * totals.not_converged / totals.runs});
    }
    page_.paragraph(
        "Every run counts, converged or not. The relative error is that of the mean estimate; the RMSE is that of "
        "single runs. The speed-up is over plain Monte Carlo at the same figure of merit, and a wrong or capped run "
        "adds only its cost to it. A figure that needs a "
        "reference is n/a where the problem has none. Plots show each method's run of median cost boldly and the "
        "others faintly or, with over ten runs, their median and quartiles. A value beyond an axis is drawn at its "
        "edge.");
    page_.heading("Robustness over all problems");
    add_table(robustness_name, table, {"Robustness over all problems"});
    page_.figures({report_.add_plot(robustness_name, to_svg(plot))});
  }

  void add_problem(const ProblemScores& problem) {
    const Record& sample = *problem.sample;
    const std::string stem = file_stem(sample.problem);
    const Table table = score_table(problem);
    page_.heading(sample.problem);
    page_.paragraph(describe(sample) + ". " + (sample.reference ? sample.reference->source : ""));
    add_table(stem, table, {sample.problem + ": " + describe(sample)});
    report_.summary += fmt::format("{}: {}\n{}\n", excerpt(sample.problem), describe(sample), to_plain_text(table));

    std::vector<const Score*> scores;
    scores.reserve(problem.methods.size());
    for (const Score& score : problem.methods) scores.push_back(&score);
    const auto [estimates, merits] = convergence_plots(sample.problem, scores, methods_, 10);
    page_.figures(
        {report_.add_plot(stem + ".estimate", to_svg(estimates)), report_.add_plot(stem + ".fom", to_svg(merits))});
  }

  void add_corners(const ProblemScores& problem) {
    const Record& sample = *problem.sample;
    const std::string stem = file_stem(sample.problem);
    page_.heading(sample.problem);
    page_.paragraph(
        fmt::format("{} variables at {} corners. The relative error is that of the yield, over the corners whose "
                    "true yield is above 1%; the absolute error is over all. Yields are means over the runs.",
                    sample.variables, sample.corners.size()));
    add_table(stem, corner_error_table(problem), {sample.problem + ": errors of the yields"});
    add_table(stem + ".yields", yield_table(problem), {sample.problem + ": yields"});
    page_.figures({report_.add_plot(stem + ".errors", corner_error_plot(problem))});
    report_.summary += fmt::format("{}\n{}\n", excerpt(sample.problem), to_plain_text(corner_error_table(problem)));
  }

  void add_designs(const ProblemScores& problem) {
    const Record& sample = *problem.sample;
    const std::string stem = file_stem(sample.problem);
    const auto& optimum = sample.design->optimum;
    const std::string heading = fmt::format("{} variables{}", sample.variables,
                                            optimum ? fmt::format(", optimum {:.3e}", optimum->rate.p_fail) : "");
    page_.heading(sample.problem);
    page_.paragraph(heading +
                    ". Rates are the harness's own estimates at the returned designs. nOCR is the yield over the "
                    "simulations, relative to cis or else to the first row. The interval is the optimiser's own.");
    add_table(stem, optimiser_table(problem), {sample.problem + ": " + heading});
    Names figures{report_.add_plot(stem + ".progress", to_svg(progress_plot(problem, methods_)))};
    for (const Score& score : problem.methods) {
      figures.push_back(
          report_.add_plot(stem + ".search." + file_stem(score.method), to_svg(search_plot(problem, score))));
    }
    page_.figures(figures);
    report_.summary +=
        fmt::format("{}: {}\n{}\n", excerpt(sample.problem), heading, to_plain_text(optimiser_table(problem)));
  }

  void add_gpu_work(const std::vector<Record>& records) {
    const Table table = gpu_table(records);
    if (table.rows.empty()) return;
    const Caption caption{
        "Work for a GPU",
        "The share is that of the runs' time which went to a GPU, or would have gone to one. The speed-up over these "
        "runs is calculated for an A100, from the sizes of those calls, its peak rates and 5 microseconds a launch."};
    page_.heading(caption.title);
    page_.paragraph(caption.note);
    add_table("gpu-work", table, caption);
  }

  void add_provenance(const std::vector<Record>& records) {
    std::map<Names, double> counts;
    for (const Record& run : records) {
      const Provenance& from = run.provenance;
      ++counts[{from.commit, from.compiler, from.cpu, from.device, from.libtorch.empty() ? "not used" : from.libtorch}];
    }
    Table table{{"commit", "compiler", "CPU", "device", "LibTorch", "runs"}};
    for (const auto& [fields, count] : counts) {
      std::vector<Cell>& row = table.rows.emplace_back();
      for (const std::string& field : fields) row.push_back({field});
      row.push_back(Cell::count(count));
    }
    page_.heading("What ran where");
    page_.table(table);
  }

  std::vector<ProblemScores> problems_;
  Names methods_;
  std::map<std::string, Totals> totals_;
  Page page_{"yieldbench report"};
  Report report_;
};

}  // namespace

Table Report::add_table(const std::string& stem, Table table, const Caption& caption) {
  files["tables/" + stem + ".md"] =
      to_markdown(table) +
      (caption.note.empty() ? "" : '\n' + escape_markdown(caption.title + ". " + caption.note) + '\n');
  files["tables/" + stem + ".csv"] = to_csv(table);
  files["tables/" + stem + ".tex"] = to_latex(table, {caption.title.empty() ? stem : caption.title, caption.note},
                                              file_stem(replace_all(stem, ".", "-")));
  return table;
}

const std::string& Report::add_plot(const std::string& stem, std::string svg) {
  return files["plots/" + stem + ".svg"] = std::move(svg);
}

Report make_report(const std::vector<Record>& records, const std::vector<Layout>& layouts) {
  return ReportMaker(records, layouts).take();
}

Report report_on_folder(std::vector<Record> records, const Path& folder) {
  std::map<std::pair<std::string, std::string>, Record> cut_down;
  for (const Record& run : records) {
    if (run.options.contains("profile") && to_text(run.options.at("profile")) == "paper-steps")
      cut_down.try_emplace({run.problem, run.method}, run);
  }
  for (Record& run : has_runs(folder / "full") ? read_runs(folder / "full") : std::vector<Record>()) {
    const auto ours = cut_down.find({run.problem, run.method});
    if (ours == cut_down.end() || ours->second.max_sims != run.max_sims ||
        run.method.find(printed_marker) == std::string::npos ||
        ours->second.provenance.problem_hash != run.provenance.problem_hash)
      continue;
    run.method = replace_all(run.method, printed_marker, printed_size_marker);
    run.position = ours->second.position;
    records.push_back(std::move(run));
  }
  return make_report(records, stored_layouts(folder));
}

void write_report(const Report& report, const Path& folder) {
  for (const auto& [name, contents] : report.files) write_file(folder / name, contents);
}

}  // namespace yieldbench
