#include "benchmarks/layout/sections.h"

#include "benchmarks/layout/claims.h"
#include "benchmarks/layout/departures.h"
#include "benchmarks/layout/headlines.h"

namespace yieldbench {
namespace {

const std::string caveat =
    "Published figures are for their authors' own circuits. Ours have the same kind, size and failure level. Some "
    "baselines are our reconstructions, and every method stops on the sample variance of its weights, which can be far "
    "later than in a paper. So a claim that fails here is not thereby refuted there.";
const std::string quick_warning =
    "QUICK RUN: these tables rest on a twentieth of the seeds, and may leave out problems. They show the layout and "
    "rough sizes, and are not for citing.";
const std::string full_note =
    "FULL SIZE: a row marked \"as printed\" has its paper's network, epochs and sample counts.";

/// What a reader of this table alone must be told.
std::string explain_marks(const Table& table) {
  static const std::vector<std::pair<std::string_view, std::string_view>> marks{
      {printed_marker,
       R"( A row "as printed" has its source's steps, and the row without those words is our best form of the method.)"},
      {printed_size_marker, R"( A row "at printed size" also has its paper's amount of training.)"},
      {"> ", R"( A cost with ">" includes runs that their budget ended.)"},
      {"%)", " A share of the runs has its exact 95% interval in brackets."},
      {"none: ", " A method has no speed-up if most of its runs were capped or over 30% off."}};
  const std::string text = to_plain_text(table);
  std::string explained;
  for (const auto& [mark, meaning] : marks) explained += text.find(mark) != std::string::npos ? meaning : "";
  return explained;
}

/// A table travels without its page, so it carries the mark itself.
Table marked(Table table, bool is_quick, bool is_full) {
  if (is_full) table.header.front() += " (full size)";
  if (is_quick) table.header.front() += " (quick run)";
  return table;
}

/// Without the evidence, which is too long for a terminal.
std::string summarise(const Table& claims, const std::string& title) {
  Table table{{"holds here", title}};
  for (const std::vector<Cell>& row : claims.rows) table.rows.push_back({row[1], row[0]});
  return to_plain_text(table) + '\n';
}

/// What opens a page, for a reader in a hurry.
void start(Page& page, const std::vector<Layout>& layouts, const Table& headlines) {
  if (std::ranges::any_of(layouts, &Layout::is_quick)) page.paragraph(quick_warning);
  if (std::ranges::any_of(layouts, &Layout::is_full)) page.paragraph(full_note);
  if (!headlines.rows.empty()) {
    page.heading("In short");
    page.table(headlines);
  }
  if (!std::ranges::all_of(layouts, &std::string::empty, &Layout::source)) page.paragraph(caveat);
  if (!std::ranges::all_of(layouts, &std::vector<Claim>::empty, &Layout::claims)) page.paragraph(how_claims_are_judged);
  page.contents();
}

void introduce(Page& page, const Layout& layout) {
  page.heading(layout.title);
  page.paragraph(layout.source.empty() ? layout.note : fmt::format("Source: {}. {}", layout.source, layout.note));
}

}  // namespace

void add_drawn(const std::string& stem, const Drawn& drawn, Page& page, Report& report, const std::string& title) {
  if (drawn.table) page.table(report.add_table(stem, *drawn.table, {title, drawn.caption}));
  Names figures;
  for (const auto& [suffix, svg] : drawn.plots) figures.push_back(report.add_plot(stem + suffix, svg));
  if (!figures.empty()) page.figures(figures);
}

std::set<std::string> add_layouts(const std::vector<Layout>& layouts, const Findings& findings, Page& page,
                                  Report& report) {
  Page claims_page("The papers' claims");
  const bool is_quick = std::ranges::any_of(layouts, &Layout::is_quick);
  const Table headlines =
      marked(headline_table(layouts, findings), is_quick, std::ranges::any_of(layouts, &Layout::is_full));
  if (!headlines.rows.empty()) report.add_table("headlines", headlines, {"Each paper's main claim", caveat});
  start(page, layouts, headlines);
  start(claims_page, layouts, headlines);
  std::set<std::string> shown;
  for (const Layout& layout : layouts) {
    introduce(page, layout);
    if (!layout.claims.empty()) {
      const Table claims = report.add_table(layout.name + ".claims",
                                            marked(judge_claims(layout, findings), layout.is_quick, layout.is_full),
                                            {layout.title + ": the claims", std::string(how_claims_are_judged)});
      page.table(claims);
      introduce(claims_page, layout);
      claims_page.table(claims);
      report.files["claims.html"] = claims_page.html();
      report.summary += summarise(claims, layout.title);
    }
    for (const Exhibit& exhibit : layout.exhibits) {
      Drawn drawn = draw(exhibit, layout, findings);
      if (drawn.table) drawn.table = marked(*drawn.table, layout.is_quick, layout.is_full);
      page.subheading(exhibit.title);
      drawn.caption = trim(exhibit.note + ' ' + drawn.caption + (drawn.table ? explain_marks(*drawn.table) : ""));
      page.paragraph(drawn.caption);
      add_drawn(layout.name + '.' + exhibit.id, drawn, page, report, layout.title + ", " + exhibit.title);
      if (layout.claims.empty() && drawn.table)
        report.summary += fmt::format("{}\n{}\n", excerpt(exhibit.title), to_plain_text(*drawn.table));
      for (const std::string& problem : problems_in(exhibit)) shown.insert(problem);
    }
  }
  if (const Table departures = departure_table(findings); !departures.rows.empty()) {
    const Caption caption{"How each best form departs from the printed one"};
    page.heading(caption.title);
    page.table(report.add_table("departures", departures, caption));
  }
  if (is_quick) report.summary += quick_warning + '\n';
  return shown;
}

}  // namespace yieldbench
