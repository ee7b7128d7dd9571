#include "problems/openyield/import.h"

#include <algorithm>

#include "problems/netlist/card_fields.h"
#include "problems/openyield/device_models.h"
#include "problems/openyield/read_path.h"
#include "problems/openyield/xyce_cards.h"
#include "support/errors.h"
#include "support/formats/settings.h"

namespace yieldbench {
namespace {

using namespace openyield;

struct PaperCorner {
  const char* name;
  double supply, temperature;
};
/// Tables 2 and 3 of Xing et al. The supply is a share of the nominal one, and the limits are by the number of rows.
constexpr std::array paper_corners{PaperCorner{"tt", 1, 25}, PaperCorner{"ff", 1.1, 0}, PaperCorner{"sf", 1, 25},
                                   PaperCorner{"fs", 1, 25}, PaperCorner{"ss", 0.9, 125}};
const std::map<std::string, std::string> paper_limits{
    {"4x2", "62.6p"}, {"8x2", "74.5p"}, {"16x2", "113p"}, {"32x2", "209p"}};
/// OpenYield's default. The paper states none.
constexpr double relative_spread = 0.05;

/// The columns of the deck's table of samples.
Names placeholders_of(const Netlist& deck) {
  const auto table = std::ranges::find(deck.cards, ".data", &Card::keyword);
  Names names = table != deck.cards.end() ? split_words(lower_case(table->text)) : Names(2);
  names.erase(names.begin(), names.begin() + std::min<std::ptrdiff_t>(2, std::ssize(names)));
  std::erase_if(names, [](const std::string& word) { return !is_identifier(word); });
  return names;
}

/// From the files models_TT.spice and so on, beside the deck or beside the file that holds its models.
std::vector<std::pair<PaperCorner, ModelCards>> corner_models(const Netlist& deck, Names& notes) {
  const ModelCards own = top_level_models(deck);
  if (own.empty()) throw InputError("{}: includes no models", deck.file.string());
  const Path models_folder = own.begin()->second.file().parent_path();
  std::vector<std::pair<PaperCorner, ModelCards>> found;
  for (const PaperCorner& corner : paper_corners) {
    std::string name = fmt::format("models_{}.spice", corner.name);
    for (const int at : {7, 8}) name[at] = static_cast<char>(std::toupper(name[at]));
    const Path beside_models = models_folder / name;
    const Path file = std::filesystem::exists(beside_models) ? beside_models : deck.file.parent_path() / name;
    if (std::filesystem::exists(file)) {
      found.emplace_back(corner, top_level_models(read_netlist(file)));
    } else {
      notes.push_back(fmt::format("there is no {}, so the corner {} is left out.", file.string(), corner.name));
    }
  }
  if (found.empty()) found.push_back({{"own", 1, 25}, own});
  return found;
}

/// OpenYield sweeps the cell's two curves in axes that are turned by 45 degrees, and works out the margin afterwards.
/// It is the side of the largest square in the smaller of the two lobes (Seevinck, List and Lohstroh, 1987).
bool add_noise_margin(const std::string& source, Names& lines) {
  const auto drives = [&](std::string_view node) {
    return std::ranges::any_of(
        lines, [&](const std::string& line) { return line.starts_with(fmt::format("e{0} {0} ", node)); });
  };
  const auto sweep = std::ranges::find_if(lines, [](const std::string& line) { return line.starts_with(".dc "); });
  const Names range = sweep != lines.end() ? split_words(*sweep) : Names();
  if (source.empty() || range.size() != 5 || !drives("v1") || !drives("v2")) return false;
  // The lobes end before 0.8 of the sweep, and their peaks are flat, so that a coarse step loses nothing.
  const double end = 0.8 * parse_spice_number(range[3]).value_or(0);
  *sweep = fmt::format(".dc {} {:.4g} {:.4g} {:.4g}", source, -end, end, end / 80);
  lines.insert(
      lines.end(),
      {"eside side 0 v1 v2 0.70710678", fmt::format(".meas dc lobe1 max v(side) from={:.4g} to=0", -end),
       fmt::format(".meas dc lobe2 min v(side) from=0 to={:.4g}", end), ".meas dc snm param='min(lobe1,-lobe2)'"});
  return true;
}

class Importer {
 public:
  explicit Importer(const Path& testbench)
      : deck_(read_xyce_netlist(testbench)),
        stem_(testbench.stem().string()),
        placeholders_(placeholders_of(deck_)),
        translator_(deck_),
        corners_(corner_models(deck_, imported_.notes)) {
    if (!deck_.control.empty())
      throw InputError("{}: a control block is ngspice's, and needs no import", deck_.control[0].place);
  }

  ImportedFiles run() {
    Names top_level;
    for (const Card& card : deck_.cards) {
      const std::vector<Assignment> assignments = top_level_assignments(card);
      const bool is_placeholder = assignments.size() == 1 && find_name(placeholders_, assignments[0].name);
      if (card.in_subcircuit || is_placeholder || card.keyword() == ".model") continue;
      std::ranges::move(translator_.translate(card), std::back_inserter(top_level));
    }
    choose_spec(add_noise_margin(translator_.sweep_source(), top_level), top_level);
    std::vector<Names> subcircuits;
    subcircuits.reserve(corners_.size());
    for (const auto& [corner, models] : corners_) subcircuits.push_back(subcircuits_at(deck_, models, placeholders_));
    if (const std::optional<ReadPath> path = cut_to_read_path(top_level, subcircuits[0])) {
      // Its variables come first in both problems, so that a seed gives both the same samples.
      const Names on_path = placeholders_in(subcircuits[0], path->cells);
      std::ranges::stable_partition(placeholders_,
                                    [&](const std::string& name) { return find_name(on_path, name).has_value(); });
      std::vector<Names> kept = subcircuits;
      for (Names& lines : kept)
        std::erase_if(lines, [&](const std::string& line) {
          return line[0] == 'x' && path->dropped.contains(split_words(line)[0]);
        });
      add_problem(stem_ + "-cut", path->lines, kept, on_path.size());
    }
    add_problem(stem_, top_level, subcircuits, placeholders_.size());
    return imported_;
  }

 private:
  Names placeholders_in(const Names& subcircuits, const std::set<std::string>& cells) const {
    Names found;
    bool is_inside = false;
    for (const std::string& line : subcircuits) {
      if (line.starts_with(".subckt")) is_inside = cells.contains(split_words(line)[1]);
      for (const CardField& field :
           is_inside&& line.starts_with(".model") ? card_fields(line) : std::vector<CardField>()) {
        const std::string_view factor = field.value.substr(field.value.rfind('*') + 1);
        if (field.is_enclosed() && find_name(placeholders_, factor.substr(0, factor.size() - 1)))
          found.emplace_back(factor.substr(0, factor.size() - 1));
      }
    }
    return found;
  }

  void choose_spec(bool has_noise_margin, const Names& top_level) {
    const bool has_swing = std::ranges::any_of(
        top_level, [](const std::string& line) { return line.find(" tswing ") != std::string::npos; });
    for (const std::string& word : split(lower_case(deck_.title), '_')) {
      if (has_swing && paper_limits.contains(word))
        spec_ = fmt::format("tswing = {{ max = \"{}\" }}\n", paper_limits.at(word));
    }
    if (has_noise_margin) spec_ = "snm = { min = \"130m\" }  # our choice; the paper has no such limit\n";
    if (!spec_.empty()) return;
    spec_ = "# tswing = { max = \"100p\" }\n";
    imported_.notes.emplace_back(
        "the paper has no limit for this bench. Add one under [specs]; `yieldbench check` shows the outputs.");
  }

  void add_problem(const std::string& name, const Names& top_level, const std::vector<Names>& subcircuits,
                   std::size_t variables) {
    std::string library, corners, factors, listed;
    for (std::size_t k = 0; k < corners_.size(); ++k) {
      const auto& [corner, share, temperature] = corners_[k].first;
      library += fmt::format(".lib {}\n{}\n.endl\n", corner, join(subcircuits[k], "\n"));
      corners += fmt::format("{0} = {{ lib = \"{0}\", supply = {1:.6g}, temp = {2} }}\n", corner,
                             share * translator_.supply(), temperature);
    }
    for (std::size_t i = 0; i < placeholders_.size(); ++i) {
      factors += fmt::format(".param {}=1\n", placeholders_[i]);
      if (i < variables)
        listed += fmt::format("{} = {{ dist = \"normal\", mean = 1, std = {} }}\n", placeholders_[i], relative_spread);
    }
    imported_.files.emplace_back(name + ".lib", library);
    imported_.files.emplace_back(
        name + ".cir", fmt::format("* {}\n.param supply={}\n{}.lib \"{}.lib\" {}\n.temp 25\n{}\n.end\n",
                                   replace_all(deck_.title, ".title ", ""), translator_.supply(), factors, name,
                                   corners_[0].first.name, join(top_level, "\n")));
    imported_.files.emplace_back(name + ".toml",
                                 fmt::format("format = 1\n\n[model]\nnetlist = {}\n\n[specs]\n{}\n[corners]\n{}\n# "
                                             "Each is a factor on the corner's own value.\n[variables]\n{}",
                                             toml_string(name + ".cir"), spec_, corners, listed));
  }

  ImportedFiles imported_;
  Netlist deck_;
  std::string stem_, spec_;
  Names placeholders_;
  XyceTranslator translator_;
  std::vector<std::pair<PaperCorner, ModelCards>> corners_;
};

}  // namespace

ImportedFiles import_openyield(const Path& testbench) { return Importer(testbench).run(); }

}  // namespace yieldbench
