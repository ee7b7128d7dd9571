#include "benchmarks/report/page.h"

#include <fmt/format.h>

#include <utility>

namespace yieldbench {
namespace {

constexpr std::string_view page_style = R"(
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 1400px; margin: auto; padding: 16px; }
h1, h2, h3, p, a { overflow-wrap: anywhere; }
h2 { margin: 2em 0 0.3em; border-bottom: 1px solid #ccc; }
p { max-width: 75em; }
h3 { margin: 1.8em 0 0.3em; }
nav { display: flex; flex-wrap: wrap; gap: 4px 18px; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 10px; text-align: left; border-bottom: 1px solid #e4e4e4; }
th { vertical-align: bottom; border-bottom-color: #555; }
th button { font: inherit; color: inherit; text-align: inherit; background: none; border: 0; padding: 0; cursor: pointer; }
th[aria-sort=ascending] button::after { content: " \25B2"; }
th[aria-sort=descending] button::after { content: " \25BC"; }
.number { text-align: right; }
td { white-space: nowrap; vertical-align: top; }
td.prose { white-space: normal; min-width: 10em; }
.published { background: #f1ede2; }
thead td { font-style: italic; }
.reason { color: #707070; font-size: 85%; }
.figures { display: flex; flex-wrap: wrap; gap: 16px; margin-top: 16px; align-items: flex-start; }
.figures svg { width: 100%; max-width: 520px; }
.figures svg:first-child:nth-last-child(n+3), .figures svg:first-child:nth-last-child(n+3) ~ svg { max-width: 450px; }
.scroll + .scroll { margin-top: 20px; }
)";

constexpr std::string_view sorting = R"(
for (const header of document.querySelectorAll("th")) header.addEventListener("click", () => {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = header.closest("table").tBodies[0];
  const compare = (a, b) => {
    if (!("value" in a.dataset)) return sign * a.textContent.localeCompare(b.textContent);
    const [x, y] = [Number(a.dataset.value), Number(b.dataset.value)];
    return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y);
  };
  body.append(...[...body.rows].sort((a, b) => compare(a.cells[header.cellIndex], b.cells[header.cellIndex])));
});
)";

constexpr std::string_view fragment_style = R"(
.yieldbench th, .yieldbench td { text-align: left; padding: 3px 10px; }
.yieldbench .number { text-align: right; }
.yieldbench button { all: unset; }
.yieldbench .scroll { overflow-x: auto; }
.yieldbench .figures { display: flex; flex-wrap: wrap; gap: 16px; align-items: flex-start; }
.yieldbench svg { width: 100%; max-width: 460px; height: auto; background: #fff; }
)";

}  // namespace

Page::Page(std::string_view title) : title_(escape_html(title)), markdown_("# " + escape_markdown(title) + '\n') {}

void Page::add_markdown(const std::string& block) { markdown_ += std::exchange(waiting_heading_, "") + '\n' + block; }

void Page::heading(std::string_view text) {
  waiting_heading_ = "\n## " + escape_markdown(text) + '\n';
  body_ += fmt::format("<h2 id=\"part-{}\">{}</h2>\n", headings_.size(), escape_html(text));
  headings_.push_back(fmt::format("<a href=\"#part-{}\">{}</a>", headings_.size(), escape_html(text)));
}

void Page::subheading(std::string_view text) {
  body_ += fmt::format("<h3>{}</h3>\n", escape_html(text));
  waiting_heading_ += "\n### " + escape_markdown(text) + '\n';
}

void Page::contents() { contents_at_ = body_.size(); }

void Page::paragraph(std::string_view text) {
  body_ += fmt::format("<p>{}</p>\n", escape_html(text));
  add_markdown(escape_markdown(text) + '\n');
}

void Page::table(const Table& table) {
  body_ += to_html(table);
  add_markdown(to_markdown(table));
}

void Page::figures(const Names& svgs) { body_ += fmt::format("<div class=\"figures\">\n{}</div>\n", join(svgs, "")); }

std::string Page::html() const {
  std::string body = body_;
  if (contents_at_) body.insert(*contents_at_, fmt::format("<nav>{}</nav>\n", join(headings_, " ")));
  return fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<title>{0}</title>\n"
      "<link rel=\"icon\" href=\"data:,\">\n"
      "<style>{1}</style>\n</head>\n<body>\n<h1>{0}</h1>\n{2}<script>{3}</script>\n</body>\n</html>\n",
      title_, page_style, body, sorting);
}

std::string Page::fragment() const {
  return fmt::format("<div class=\"yieldbench\">\n<style>{}</style>\n<h2>{}</h2>\n{}</div>\n", fragment_style, title_,
                     body_);
}

}  // namespace yieldbench
