#include "analyses/design/design_json.h"
#include "analyses/records/record.h"

namespace yieldbench {
namespace {

double number_or(const Json& value, double if_null) { return value.is_null() ? if_null : value.get<double>(); }

const std::array<std::pair<const char*, std::string Provenance::*>, 7> provenance_fields{{
    {"version", &Provenance::version},
    {"commit", &Provenance::commit},
    {"compiler", &Provenance::compiler},
    {"cpu", &Provenance::cpu},
    {"device", &Provenance::device},
    {"libtorch", &Provenance::libtorch},
    {"problem_hash", &Provenance::problem_hash},
}};

/// These are left out when they are empty.
const std::array<std::pair<const char*, std::string Provenance::*>, 3> optional_provenance_fields{{
    {"simulator", &Provenance::simulator},
    {"training_device", &Provenance::training_device},
    {"method_code", &Provenance::method_code},
}};

const std::array<std::pair<const char*, Estimate UnsolvedSplit::*>, 2> split_fields{
    {{"p_unsolved", &UnsolvedSplit::unsolved}, {"p_out_of_spec", &UnsolvedSplit::out_of_spec}}};

OptionValue option_from(const Json& value) {
  if (value.is_boolean()) return value.get<bool>();
  if (value.is_number_integer()) return value.get<std::int64_t>();
  if (value.is_number()) return value.get<double>();
  return value.get<std::string>();
}

Json shares_to_json(const std::vector<Diagnosis::Share>& shares) {
  Json json = Json::array();
  for (const auto& [name, share] : shares) json.push_back({{"name", name}, {"share", share}});
  return json;
}

Json diagnosis_to_json(const Diagnosis& diagnosis) {
  Json regions = Json::array();
  for (const Diagnosis::Region& region : diagnosis.regions) {
    Json point = Json::object();
    for (const auto& [variable, value, sigma] : region.point) point[variable] = {{"value", value}, {"sigma", sigma}};
    regions.push_back(
        {{"spec", region.spec}, {"share", region.share}, {"distance", region.distance}, {"point", point}});
    for (const auto& [name, sigma, millivolts] : region.devices)
      regions.back()["devices"].push_back({{"name", name}, {"sigma", sigma}, {"threshold_mv", millivolts}});
  }
  return {{"specs", shares_to_json(diagnosis.specs)},
          {"regions", regions},
          {"variables", shares_to_json(diagnosis.variables)},
          {"searched_radius", diagnosis.searched_radius}};
}

Diagnosis diagnosis_from(const Json& json) {
  Diagnosis diagnosis{.searched_radius = json.at("searched_radius")};
  for (const Json& spec : json.at("specs")) diagnosis.specs.push_back({spec.at("name"), spec.at("share")});
  for (const Json& variable : json.at("variables"))
    diagnosis.variables.push_back({variable.at("name"), variable.at("share")});
  for (const Json& region : json.at("regions")) {
    diagnosis.regions.push_back({region.at("spec"), region.at("share"), region.at("distance")});
    for (const auto& entry : region.at("point").items()) {
      diagnosis.regions.back().point.push_back(
          {entry.key(), number_or(entry.value().at("value"), not_a_number), entry.value().at("sigma")});
    }
    for (const Json& device : region.value("devices", Json::array())) {
      diagnosis.regions.back().devices.push_back(
          {device.at("name"), device.at("sigma"), number_or(device.at("threshold_mv"), not_a_number)});
    }
  }
  return diagnosis;
}

template <class Choice>
Choice choice_from(const Json& word, const Names& names) {
  const auto index = find_name(names, word.get<std::string>());
  if (!index) throw std::invalid_argument(fmt::format("{} is not known", word.dump()));
  return static_cast<Choice>(*index);
}

Json reference_to_json(const std::optional<Reference>& reference) {
  if (!reference) return nullptr;
  return {{"p_fail", reference->p_fail}, {"std_error", reference->std_error}, {"source", reference->source}};
}

std::optional<Reference> reference_from(const Json& json) {
  if (json.is_null()) return std::nullopt;
  return Reference{json.at("p_fail"), json.at("std_error"), json.at("source")};
}

Json corners_to_json(const std::vector<CornerResult>& corners) {
  Json json;
  for (const auto& [name, estimate, status, simulations, reference, is_estimated] : corners) {
    json[name] = estimate_to_json(estimate);
    json[name].update({{"yield", 1 - estimate.p_fail},
                       {"yield_ci95", {1 - estimate.ci95.high, 1 - estimate.ci95.low}},
                       {"status", name_of(status)},
                       {"simulations", simulations},
                       {"reference", reference_to_json(reference)}});
    if (!is_estimated) json[name].update({{"p_fail", nullptr}, {"yield", nullptr}});
  }
  return json;
}

std::vector<CornerResult> corners_from(const Json& json) {
  std::vector<CornerResult> corners;
  for (const auto& entry : json.items()) {
    const Json& corner = entry.value();
    corners.push_back({entry.key(), estimate_from(corner), choice_from<Status>(corner.at("status"), status_names()),
                       corner.at("simulations"), reference_from(corner.at("reference")),
                       !corner.at("p_fail").is_null()});
  }
  if (corners.empty()) throw std::invalid_argument("it has no corners");
  return corners;
}

void read_outcome(const Json& json, Record& record) {
  Estimate& estimate = record.estimate = estimate_from(json);
  estimate.effective_failures = number_or(json.at("effective_failures"), not_a_number);
  estimate.tail_index = number_or(json.at("tail_index"), not_a_number);
  record.status = choice_from<Status>(json.at("status"), status_names());
  record.task = choice_from<Task>(json.value("task", Json("estimate")), task_names());
  if (record.task == Task::corners) record.corners = corners_from(json.at("corners"));
  if (record.task == Task::optimize) record.design = design_from(json);
  record.corner = json.value("corner", "");
  record.simulations = json.at("simulations");
  record.failed_simulations = json.at("failed_simulations");
  if (json.contains("p_unsolved")) {
    record.split = {.kind = json.value("unsolved", "")};
    for (const auto& [name, part] : split_fields) {
      const Json& interval = json.at(name + std::string("_ci95"));
      (*record.split).*
          part = {.p_fail = number_or(json.at(name), not_a_number), .ci95 = {interval.at(0), interval.at(1)}};
    }
  }
  record.batches = json.value("batches", std::int64_t{0});
  record.decisions = json.value("decisions", Names());
  record.warnings = json.at("warnings");
  for (const Json& point : json.at("trace")) {
    record.trace.push_back({point.at(0), point.at(1), number_or(point.at(2), infinity)});
  }
  if (json.contains("diagnosis")) record.diagnosis = diagnosis_from(json.at("diagnosis"));
  const Json& seconds = json.at("seconds");
  record.seconds = {seconds.at("simulation"),
                    seconds.at("training"),
                    seconds.value("sampling", 0.0),
                    seconds.value("density", 0.0),
                    seconds.at("other"),
                    seconds.value("judging", 0.0),
                    seconds.value("processor", 0.0),
                    seconds.value("prediction", 0.0)};
  if (json.contains("gpu")) record.gpu = {json.at("gpu").at("share"), json.at("gpu").at("calculated_speed_up")};
  const Json measured = json.value("measured", Json::object());
  for (const auto& entry : measured.items()) record.measured[entry.key()] = number_or(entry.value(), not_a_number);
}

void read_context(const Json& json, Record& record) {
  record.problem = json.at("problem");
  record.method = json.at("method");
  record.seed = json.at("seed");
  record.estimator = json.at("estimator");
  for (const auto& option : json.at("options").items()) record.options[option.key()] = option_from(option.value());
  record.jitter = json.value("jitter", 0.0);
  record.target_fom = json.at("target_fom");
  record.max_sims = json.at("max_sims");
  record.variables = json.at("variables");
  record.reference = reference_from(json.at("reference"));
  record.position = json.at("position");
  record.is_guest = json.value("guest", false);
  for (const auto& [name, field] : provenance_fields) record.provenance.*field = json.at("provenance").at(name);
  for (const auto& [name, field] : optional_provenance_fields)
    record.provenance.*field = json.at("provenance").value(name, "");
}

}  // namespace

const Names& status_names() {
  static const Names names{"converged", "budget", "no_failure", "unreliable", "error"};
  return names;
}

std::string to_json(const Record& record) {
  const Estimate& estimate = record.estimate;
  Json json;
  json["format"] = record_format;
  json["problem"] = record.problem;
  json["method"] = record.method;
  json["seed"] = record.seed;
  json["task"] = name_of(record.task);
  if (!record.corner.empty()) json["corner"] = record.corner;
  if (!record.corners.empty()) {
    json["corners"] = corners_to_json(record.corners);
    json["worst_corner"] = record.knows_worst_corner() ? Json(record.worst_corner().name) : Json();
  }
  json.update(estimate_to_json(estimate));
  if (record.design) json.update(design_to_json(*record.design));
  json["sigma"] = record.sigma();
  json["simulations"] = record.simulations;
  json["failed_simulations"] = record.failed_simulations;
  if (const auto& split = record.split) {
    for (const auto& [name, part] : split_fields) {
      json[name] = ((*split).*part).p_fail;
      json[name + std::string("_ci95")] = {((*split).*part).ci95.low, ((*split).*part).ci95.high};
    }
    if (!split->kind.empty()) json["unsolved"] = split->kind;
  }
  if (record.batches > 0) json["batches"] = record.batches;
  json["status"] = name_of(record.status);
  json["warnings"] = record.warnings;
  json["effective_failures"] = estimate.effective_failures;
  json["tail_index"] = estimate.tail_index;
  if (const auto& yield = record.yield) {
    json["cells"] = yield->cells;
    json["yield"] = yield->value;
    json["yield_ci95"] = {yield->ci95.low, yield->ci95.high};
  }
  if (!record.measured.empty()) json["measured"] = record.measured;
  if (!record.decisions.empty()) json["decisions"] = record.decisions;
  if (record.diagnosis) json["diagnosis"] = diagnosis_to_json(*record.diagnosis);
  json["estimator"] = record.estimator;
  Json& options = json["options"] = Json::object();
  for (const auto& option : record.options) {
    std::visit([&](const auto& value) { options[option.first] = value; }, option.second);
  }
  json["profile"] = json["options"].value("profile", Json());
  if (record.jitter > 0) json["jitter"] = record.jitter;
  json["target_fom"] = record.target_fom;
  json["max_sims"] = record.max_sims;
  json["variables"] = record.variables;
  json["reference"] = reference_to_json(record.reference);
  json["position"] = record.position;
  if (record.is_guest) json["guest"] = true;
  json["seconds"] = {{"simulation", record.seconds.simulation}, {"training", record.seconds.training},
                     {"sampling", record.seconds.sampling},     {"density", record.seconds.density},
                     {"other", record.seconds.other},           {"judging", record.seconds.judging},
                     {"processor", record.seconds.processor}};
  json["seconds"]["prediction"] = record.seconds.prediction;
  if (record.gpu) json["gpu"] = gpu_to_json(*record.gpu);
  for (const auto& [name, field] : provenance_fields) json["provenance"][name] = record.provenance.*field;
  for (const auto& [name, field] : optional_provenance_fields) {
    if (!(record.provenance.*field).empty()) json["provenance"][name] = record.provenance.*field;
  }
  Json& trace = json["trace"] = Json::array();
  for (const TracePoint& point : record.trace) trace.push_back({point.simulations, point.p_fail, point.fom});
  return to_line(json);
}

Record parse_record(std::string_view line, const std::string& place) {
  try {
    const Json json = parse_json(line);
    if (json.at("format").get<int>() > record_format) throw std::invalid_argument("a newer release wrote it");
    Record record;
    read_outcome(json, record);
    read_context(json, record);
    return record;
  } catch (const std::exception& error) {
    throw InputError("{}: cannot read this run: {}", place, excerpt(error.what()));
  }
}

}  // namespace yieldbench
