#include "benchmarks/layout/sections.h"

namespace yieldbench {
namespace {

const std::string caveat =
    "Published figures are for their authors' own circuits, which are private; ours have the same kind, size and "
    "failure level. Some baselines are our reconstructions, and every method stops on the sample variance of its "
    "weights, which can be far later than in a paper. So a claim that fails here is not thereby refuted there.";

/// Without the evidence, which is too long for a terminal.
std::string summarise(const Table& claims, const std::string& title) {
  Table table{{"holds here", "cases", title}};
  for (const std::vector<Cell>& row : claims.rows) table.rows.push_back({row[1], row[2], row[0]});
  return to_plain_text(table) + '\n';
}

void start(Page& page, const std::vector<Layout>& layouts) {
  if (!std::ranges::all_of(layouts, &std::string::empty, &Layout::source)) page.paragraph(caveat);
  page.contents();
}

void introduce(Page& page, const Layout& layout) {
  page.heading(layout.title);
  page.paragraph(layout.source.empty() ? layout.note : fmt::format("Source: {}. {}", layout.source, layout.note));
}

}  // namespace

void add_drawn(const std::string& stem, const Drawn& drawn, Page& page, Report& report) {
  if (drawn.table) page.table(report.add_table(stem, *drawn.table));
  Names figures;
  for (const auto& [suffix, svg] : drawn.plots) figures.push_back(report.add_plot(stem + suffix, svg));
  if (!figures.empty()) page.figures(figures);
}

std::set<std::string> add_layouts(const std::vector<Layout>& layouts, const Findings& findings, Page& page,
                                  Report& report) {
  Page claims_page("The papers' claims");
  start(page, layouts);
  start(claims_page, layouts);
  std::set<std::string> shown;
  for (const Layout& layout : layouts) {
    introduce(page, layout);
    if (!layout.claims.empty()) {
      const Table claims = report.add_table(layout.name + ".claims", judge_claims(layout, findings));
      page.table(claims);
      introduce(claims_page, layout);
      claims_page.table(claims);
      report.files["claims.html"] = claims_page.html();
      report.summary += summarise(claims, layout.title);
    }
    for (const Exhibit& exhibit : layout.exhibits) {
      const Drawn drawn = draw(exhibit, layout, findings);
      page.subheading(exhibit.title);
      page.paragraph(trim(exhibit.note + ' ' + drawn.caption));
      add_drawn(layout.name + '.' + exhibit.id, drawn, page, report);
      if (layout.claims.empty() && drawn.table)
        report.summary += fmt::format("{}\n{}\n", excerpt(exhibit.title), to_plain_text(*drawn.table));
      for (const std::string& problem : problems_in(exhibit)) shown.insert(problem);
    }
  }
  return shown;
}

}  // namespace yieldbench
