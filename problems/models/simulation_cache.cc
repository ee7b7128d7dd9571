#include "problems/models/simulation_cache.h"

#include <fmt/ranges.h>

#include "support/math/statistics.h"

// A line is: the inputs' key, the outputs, the error, and a checksum of those, with tabs between.
namespace yieldbench {
namespace {

Path file_of(const Path& folder, std::uint64_t model) { return folder / fmt::format("{:016x}.v1.tsv", model); }

}  // namespace

bool SimulationCache::exists(const Path& folder, std::uint64_t model) {
  std::error_code absent;
  return std::filesystem::exists(file_of(folder, model), absent);
}

std::string SimulationCache::key_of(const Vector& inputs) {
  std::string text = fmt::format("{}", fmt::join(inputs.data(), inputs.data() + inputs.size(), ","));
  const std::uint64_t forwards = hash_text(text);
  std::ranges::reverse(text);
  return fmt::format("{:016x}{:016x}", forwards, hash_text(text));
}

SimulationCache::SimulationCache(const Path& folder, std::uint64_t model) : journal_(file_of(folder, model)) {
  for (const std::string& line : split(journal_.read(), '\n')) {
    const Names fields = split(line, '\t');
    // A damaged line only costs its simulation again.
    if (fields.size() != 4 || fields[3] != checksum(line.substr(0, line.rfind('\t')))) continue;
    const Names values = split_words(fields[1]);
    Answer& answer = answers_[fields[0]] = {Vector(values.size()), fields[2]};
    for (Index k = 0; k < answer.outputs.size(); ++k)
      answer.outputs[k] = parse_number(values[k]).value_or(not_a_number);
  }
}

const Answer* SimulationCache::find(const Vector& inputs) const {
  const auto found = answers_.find(key_of(inputs));
  return found == answers_.end() ? nullptr : &found->second;
}

void SimulationCache::keep(const Vector& inputs, const Answer& answer) {
  const std::string key = key_of(inputs);
  const std::string line = fmt::format(
      "{}\t{}\t{}", key, fmt::join(answer.outputs.data(), answer.outputs.data() + answer.outputs.size(), " "),
      excerpt(answer.error, 2000));
  journal_.append(line + '\t' + checksum(line) + '\n');
  answers_[key] = answer;
}

}  // namespace yieldbench
