#include "benchmarks/records/throughput_file.h"

#include "analyses/records/json.h"
#include "support/errors.h"
#include "support/math/statistics.h"

namespace yieldbench {
namespace {

void append(Vector& values, double value) { append_rows<Vector>(values, Vector::Constant(1, value)); }

double speed_of(const Json& row) {
  static const std::map<std::string, double> units{{"ns", 1e-9}, {"us", 1e-6}, {"ms", 1e-3}, {"s", 1}};
  const double speed = row.contains("items_per_second")
                           ? row.at("items_per_second").get<double>()
                           : 1 / (row.at("real_time").get<double>() * units.at(row.at("time_unit")));
  if (!(speed > 0 && std::isfinite(speed))) throw std::invalid_argument("a benchmark has no positive speed");
  return speed;
}

void add_row(const Json& row, Timing& timing) {
  if (row.value("error_occurred", false)) {
    timing.error = row.value("error_message", "it failed");
    return;
  }
  append(timing.speeds, speed_of(row));
  for (const auto& field : row.items()) {
    if (field.value().is_number()) append(timing.counters[field.key()], field.value());
  }
}

ThroughputFile file_of(const Json& json) {
  ThroughputFile file;
  const Json context = json.value("context", Json::object());
  for (const char* key : {"cpu", "num_cpus", "instruction_set", "gpu", "compiler", "simulator"}) {
    if (context.contains(key))
      file.machine[key] = context[key].is_string() ? context[key].get<std::string>() : context[key].dump();
  }
  // Repeats may be interleaved, so the order is that of registration.
  std::map<std::tuple<int, int, std::string>, Timing> repeats, medians;
  for (const Json& row : json.at("benchmarks")) {
    const bool is_repeat = row.value("run_type", "iteration") == "iteration";
    if (!is_repeat && row.value("aggregate_name", "") != "median") continue;
    const std::string name = row.contains("run_name") ? row.at("run_name") : row.at("name");
    Timing& timing =
        (is_repeat ? repeats
                   : medians)[{row.value("family_index", 0), row.value("per_family_instance_index", 0), name}];
    timing.name = name;
    add_row(row, timing);
  }
  repeats.merge(medians);  // a file of aggregates alone has one figure a benchmark
  for (auto& entry : repeats) file.timings.push_back(std::move(entry.second));
  if (file.timings.empty()) throw std::invalid_argument("it holds no benchmark");
  return file;
}

}  // namespace

double Timing::counter(const std::string& key) const {
  const auto found = counters.find(key);
  return found == counters.end() ? not_a_number : median(found->second);
}

ThroughputFile read_throughput(const Path& file) {
  const std::string text = read_text(file, 256 * mebibyte);
  try {
    // The spread of a counter that is always 0 is written as NaN, which JSON does not have.
    return file_of(parse_json(replace_all(replace_all(text, ": NaN", ": null"), ": -NaN", ": null")));
  } catch (const std::exception& error) {
    throw InputError("{}: not a JSON file of yieldbench-throughput: {}", file.string(), excerpt(error.what()));
  }
}

}  // namespace yieldbench
