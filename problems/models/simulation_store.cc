#include "problems/models/simulation_store.h"

#include <fmt/ranges.h>

namespace yieldbench {
namespace {

constexpr int store_format = 2;

template <class Values>
std::string words_of(const Values& values) {
  const auto& plain = values.eval();
  return fmt::format("{}", fmt::join(plain.data(), plain.data() + plain.size(), " "));
}

Vector numbers_in(const std::string& text) {
  const Names words = split_words(text);
  return Vector::NullaryExpr(std::ssize(words), [&](Index i) { return parse_number(words[i]).value_or(not_a_number); });
}

}  // namespace

SimulationStore::SimulationStore(const Problem& problem, const Parameters& parameters, const SimulatorBackend& backend,
                                 const ModelOptions& options)
    : problem_(problem), parameters_(parameters) {
  std::string bounds;
  for (const Limit& limit : problem.limits) {
    specs_ += fmt::format("{} {} ", problem.outputs[limit.output].name, limit.is_upper);
    bounds += fmt::format(" {} {}", limit.is_upper, limit.bound);
  }
  specs_ = SimulationCache::checksum(specs_);
  // Not the specs or the distributions: those do not change what a simulation gives.
  const std::string inputs = join(input_names(problem, parameters), ","), version = backend.version();
  const std::uint64_t files = fingerprint_of_model_files(problem);
  file_ = options.cache / fmt::format("{:016x}.v{}.tsv", hash_text(inputs + ';' + version, files), store_format);
  bool has_started = false;
  if (std::error_code absent; std::filesystem::exists(file_, absent))
    has_started = read(journal_.emplace(file_).read(), options.run_name);
  if (!has_started && !options.run_name.empty()) append({"start", options.run_name});

  // Format 1 kept only the worst of several values, which depends on the limits.
  const std::uint64_t old_model = hash_text(
      inputs + ';' + join(problem.output_names(), ",") + version + (backend.has_several_values() ? bounds : ""), files);
  if (SimulationCache::exists(options.cache, old_model)) first_format_.emplace(options.cache, old_model);
}

bool SimulationStore::read(const std::string& text, const std::string& run_name) {
  bool has_started = false;
  for (const std::string& line : split(text, '\n')) {
    const Names fields = split(line, '\t');
    // A damaged line only costs its simulation again.
    if (fields.size() < 3 || fields.back() != SimulationCache::checksum(line.substr(0, line.rfind('\t')))) continue;
    if (fields[0] == "start") has_started = has_started || fields[1] == run_name;
    if (fields[0] == "outputs") output_lists_[fields[1]] = {fields.begin() + 2, fields.end() - 1};
    enum { key = 1, parameter_values, normals, output_list, least, greatest, error, draw_scale, specs, end };
    if (fields[0] != "sample" || fields.size() != end + 1 || !output_lists_.contains(fields[output_list])) continue;
    const Names& names = output_lists_[fields[output_list]];
    const Vector lows = numbers_in(fields[least]),
                 highs = fields[greatest].empty() ? lows : numbers_in(fields[greatest]);
    Entry entry{{.error = fields[error]}};
    for (Index k = 0; k < std::min({std::ssize(names), lows.size(), highs.size()}); ++k)
      entry.answer.raw[names[k]] = {lows[k], highs[k]};
    const std::optional<Vector> outputs = worst_values(problem_, entry.answer.raw);
    if (!outputs) continue;
    entry.answer.outputs = *outputs;
    entry.draw_scale = parse_number(fields[draw_scale]).value_or(0);
    if (!run_name.empty() && !has_started &&
        (entry.draw_scale == 0 || (entry.draw_scale > 0 && fields[specs] == specs_)))
      std::tie(entry.parameter_values, entry.normals) = std::pair(fields[parameter_values], fields[normals]);
    // A sample that failed may have been solved by a later run.
    if (const auto kept = entries_.find(fields[key]); kept == entries_.end()) {
      entries_.emplace(fields[key], std::move(entry));
    } else if (kept->second.answer.outputs.hasNaN()) {
      kept->second.answer = std::move(entry.answer);
    }
  }
  return has_started;
}

void SimulationStore::append(const Names& fields) {
  if (!journal_) journal_.emplace(file_);
  const std::string line = join(fields, "\t");
  journal_->append(line + '\t' + SimulationCache::checksum(line) + '\n');
}

std::optional<Answer> SimulationStore::find(const Vector& inputs) const {
  if (const auto found = entries_.find(SimulationCache::key_of(inputs)); found != entries_.end())
    return found->second.answer;
  const Answer* const old = first_format_ ? first_format_->find(inputs) : nullptr;
  return old != nullptr ? std::optional(*old) : std::nullopt;
}

void SimulationStore::keep(const SampleBatch& sample, const Vector& inputs, const Answer& answer) {
  std::map<std::string, Interval> raw = answer.raw;
  for (Index k = 0; k < answer.outputs.size(); ++k)
    raw.try_emplace(lower_case(problem_.outputs[k].name), Interval{answer.outputs[k], answer.outputs[k]});
  std::erase_if(raw, [](const auto& output) { return output.first.find_first_of("\t\n") != std::string::npos; });
  Names names;
  Vector lows(raw.size()), highs(raw.size());
  for (const auto& [name, range] : raw) {
    std::tie(lows[std::ssize(names)], highs[std::ssize(names)]) = std::pair(range.low, range.high);
    names.push_back(name);
  }
  const std::string list = SimulationCache::checksum(join(names, "\t")), key = SimulationCache::key_of(inputs);
  if (output_lists_.try_emplace(list, names).second) append({"outputs", list, join(names, "\t")});
  append({"sample", key, words_of(inputs.tail(parameters_.size())), words_of(sample.points), list, words_of(lows),
          same_values(lows, highs) ? "" : words_of(highs), excerpt(answer.error, 2000),
          fmt::to_string(sample.draw_scales.size() > 0 ? sample.draw_scales[0] : 0), specs_});
  entries_[key].answer = answer;
}

StoredSamples SimulationStore::earlier_samples(const Vector& parameter_values) const {
  constexpr Index most_samples = 2000;  // more than a surrogate is fitted to
  const std::string wanted = words_of(parameter_values);
  std::vector<const std::pair<const std::string, Entry>*> chosen;
  for (const auto& entry : entries_) {
    if (!entry.second.normals.empty() && entry.second.parameter_values == wanted) chosen.push_back(&entry);
  }
  const Index count = std::min(most_samples, std::ssize(chosen));
  StoredSamples found{{Samples::Zero(count, problem_.dimension()), {}, Vector(count)},
                      Matrix(count, problem_.outputs.size())};
  for (Index i = 0; i < count; ++i) {
    const Entry& entry = chosen[i]->second;
    if (const Vector normals = numbers_in(entry.normals); normals.size() == problem_.dimension())
      found.batch.points.row(i) = normals.cast<float>();
    found.batch.draw_scales[i] = entry.draw_scale;
    found.outputs.row(i) = entry.answer.outputs;
  }
  // After a change of a distribution, the same normals are other inputs.
  Matrix inputs = input_values(problem_, parameters_, found.batch.points);
  inputs.rightCols(parameter_values.size()).rowwise() = parameter_values.transpose();
  const Indices same =
      indices_where(count, [&](Index i) { return SimulationCache::key_of(inputs.row(i)) == chosen[i]->first; });
  return {found.batch.rows(same), rows_at(found.outputs, same)};
}

}  // namespace yieldbench
