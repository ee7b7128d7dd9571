#include "benchmarks/json.h"
#include "benchmarks/record.h"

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
  }
  return diagnosis;
}

void read_outcome(const Json& json, Record& record) {
  Estimate& estimate = record.estimate;
  estimate.p_fail = json.at("p_fail");
  estimate.ci95 = {json.at("ci95").at(0), json.at("ci95").at(1)};
  estimate.fom = number_or(json.at("fom"), infinity);
  estimate.effective_failures = number_or(json.at("effective_failures"), not_a_number);
  estimate.tail_index = number_or(json.at("tail_index"), not_a_number);
  const auto status = find_name(status_names(), json.at("status").get<std::string>());
  if (!status) throw std::invalid_argument("its status is not known");
  record.status = static_cast<Status>(*status);
  record.simulations = json.at("simulations");
  record.failed_simulations = json.at("failed_simulations");
  record.warnings = json.at("warnings");
  for (const Json& point : json.at("trace")) {
    record.trace.push_back({point.at(0), point.at(1), number_or(point.at(2), infinity)});
  }
  if (json.contains("diagnosis")) record.diagnosis = diagnosis_from(json.at("diagnosis"));
  const Json& seconds = json.at("seconds");
  record.seconds = {seconds.at("simulation"), seconds.at("training"), seconds.value("sampling", 0.0),
                    seconds.value("density", 0.0), seconds.at("other")};
}

void read_context(const Json& json, Record& record) {
  record.problem = json.at("problem");
  record.method = json.at("method");
  record.seed = json.at("seed");
  record.estimator = json.at("estimator");
  for (const auto& option : json.at("options").items()) record.options[option.key()] = option_from(option.value());
  record.target_fom = json.at("target_fom");
  record.max_sims = json.at("max_sims");
  record.variables = json.at("variables");
  if (const Json& reference = json.at("reference"); !reference.is_null()) {
    record.reference = {reference.at("p_fail"), reference.at("std_error"), reference.at("source")};
  }
  record.position = json.at("position");
  for (const auto& [name, field] : provenance_fields) record.provenance.*field = json.at("provenance").at(name);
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
  json["p_fail"] = estimate.p_fail;
  json["ci95"] = {estimate.ci95.low, estimate.ci95.high};
  json["fom"] = estimate.fom;
  json["sigma"] = record.sigma();
  json["simulations"] = record.simulations;
  json["failed_simulations"] = record.failed_simulations;
  json["status"] = name_of(record.status);
  json["warnings"] = record.warnings;
  json["effective_failures"] = estimate.effective_failures;
  json["tail_index"] = estimate.tail_index;
  if (const auto& yield = record.yield) {
    json["cells"] = yield->cells;
    json["yield"] = yield->value;
    json["yield_ci95"] = {yield->ci95.low, yield->ci95.high};
  }
  if (record.diagnosis) json["diagnosis"] = diagnosis_to_json(*record.diagnosis);
  json["estimator"] = record.estimator;
  Json& options = json["options"] = Json::object();
  for (const auto& option : record.options) {
    std::visit([&](const auto& value) { options[option.first] = value; }, option.second);
  }
  json["profile"] = json["options"].value("profile", Json());
  json["target_fom"] = record.target_fom;
  json["max_sims"] = record.max_sims;
  json["variables"] = record.variables;
  json["reference"] = nullptr;
  if (const auto& reference = record.reference) {
    json["reference"] = {
        {"p_fail", reference->p_fail}, {"std_error", reference->std_error}, {"source", reference->source}};
  }
  json["position"] = record.position;
  json["seconds"] = {{"simulation", record.seconds.simulation},
                     {"training", record.seconds.training},
                     {"sampling", record.seconds.sampling},
                     {"density", record.seconds.density},
                     {"other", record.seconds.other}};
  for (const auto& [name, field] : provenance_fields) json["provenance"][name] = record.provenance.*field;
  Json& trace = json["trace"] = Json::array();
  for (const TracePoint& point : record.trace) trace.push_back({point.simulations, point.p_fail, point.fom});
  return to_line(json);
}

Record parse_record(std::string_view line, const std::string& place) {
  try {
    const Json json = Json::parse(line);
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
