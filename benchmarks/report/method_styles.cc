#include "benchmarks/report/method_styles.h"

#include <set>

#include "benchmarks/layout/layout.h"
#include "benchmarks/report/plot.h"

namespace yieldbench {
namespace {

int colour_of_method(const std::string& name) {
  // Methods of different tasks never meet in a plot, so each task's start with the clearest colours.
  static const std::vector<Names> in_order{
      {"audit", "fusis", "efial",  "optimis", "lrta", "mnis",       "mc",
       "form",  "hscs",  "ais",    "acs",     "asdk", "online-rbf", "learned-prior",
       "mis",   "gibbs", "subset", "gis",     "fsis", "ngais",      "cross-entropy"},
      {"audit", "opt", "bi-bd", "bi-bc"},
      {"audit", "cis", "weibo", "mesbo", "asais", "kdebo", "bya"},
      {"ridge", "gp", "svm", "deep-gp", "mlp"}};
  for (const Names& names : in_order) {
    if (const auto place = find_name(names, name)) return static_cast<int>(*place);
  }
  return static_cast<int>(hash_text(name) % colour_count);
}

}  // namespace

std::map<std::string, int> method_styles(const Names& labels) {
  std::map<std::string, int> styles;
  std::set<int> taken;
  for (const std::string& label : labels) {
    if (styles.contains(label)) continue;
    const std::string method = replace_all(label, printed_marker, "");
    int style = colour_of_method(method) + (method != label ? colour_count : 0);
    while (!taken.insert(style).second) style += colour_count;
    styles[label] = style;
  }
  return styles;
}

}  // namespace yieldbench
