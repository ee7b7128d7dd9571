#include "analyses/design/design_json.h"

namespace yieldbench {
namespace {

Json named(const std::vector<DesignRange>& ranges, const Vector& values) {
  Json json;
  for (Index i = 0; i < values.size(); ++i) json[ranges[i].nominal.name] = values[i];
  return json;
}

Vector values_from(const std::vector<DesignRange>& ranges, const Json& json) {
  Vector values(ranges.size());
  for (Index i = 0; i < values.size(); ++i) values[i] = json.at(ranges[i].nominal.name);
  return values;
}

Json rows_to_json(const Matrix& table) {
  Json rows = Json::array();
  for (const auto& row : table.rowwise()) rows.push_back(std::vector<double>(row.begin(), row.end()));
  return rows;
}

Matrix rows_from(const Json& rows) {
  Matrix table(rows.size(), rows.empty() ? 0 : rows.at(0).size());
  for (Index i = 0; i < table.size(); ++i) table(i) = rows.at(i % table.rows()).at(i / table.rows());
  return table;
}

Json verdict_to_json(const std::optional<Verdict>& verdict) {
  if (!verdict) return nullptr;
  Json json = estimate_to_json(verdict->estimate);
  json["simulations"] = verdict->simulations;
  return json;
}

std::optional<Verdict> verdict_from(const Json& json) {
  if (json.is_null()) return std::nullopt;
  return Verdict{estimate_from(json), json.at("simulations")};
}

}  // namespace

Json estimate_to_json(const Estimate& estimate) {
  Json json{{"p_fail", estimate.p_fail}, {"ci95", {estimate.ci95.low, estimate.ci95.high}}, {"fom", estimate.fom}};
  if (!std::isnan(estimate.missed_region_bound)) json["missed_region_bound"] = estimate.missed_region_bound;
  return json;
}

Estimate estimate_from(const Json& json) {
  return {.p_fail = json.at("p_fail").is_null() ? 0 : json.at("p_fail").get<double>(),
          .fom = json.at("fom").is_null() ? infinity : json.at("fom").get<double>(),
          .ci95 = {json.at("ci95").at(0), json.at("ci95").at(1)},
          .missed_region_bound = json.value("missed_region_bound", not_a_number)};
}

Json optimum_to_json(const std::vector<DesignRange>& ranges, const Optimum& optimum) {
  return {{"design", named(ranges, optimum.design)},
          {"p_fail", optimum.rate.p_fail},
          {"std_error", optimum.rate.std_error},
          {"map", rows_to_json((10 * optimum.map).array().round() / 10)}};
}

Json design_to_json(const DesignResult& result) {
  Json json{{"design", named(result.ranges, result.values)},
            {"judged", verdict_to_json(result.judged)},
            {"nominal", verdict_to_json(result.nominal)},
            {"optimum", result.optimum ? optimum_to_json(result.ranges, *result.optimum) : Json()},
            {"visited", rows_to_json(result.visited)},
            {"path", Json::array()}};
  for (const auto& [nominal, min, max] : result.ranges)
    json["box"][nominal.name] = {{"min", min}, {"max", max}, {"nominal", nominal.value}};
  for (const TracePoint& point : result.path) json["path"].push_back({point.simulations, point.p_fail});
  return json;
}

DesignResult design_from(const Json& record) {
  DesignResult result{.judged = verdict_from(record.at("judged")),
                      .nominal = verdict_from(record.at("nominal")),
                      .visited = rows_from(record.at("visited"))};
  for (const auto& entry : record.at("box").items()) {
    result.ranges.push_back(
        {{entry.key(), entry.value().at("nominal")}, entry.value().at("min"), entry.value().at("max")});
  }
  if (result.ranges.empty()) throw std::invalid_argument("it has no design");
  result.values = values_from(result.ranges, record.at("design"));
  for (const Json& point : record.at("path")) result.path.push_back({point.at(0), point.at(1)});
  if (const Json& best = record.at("optimum"); !best.is_null()) {
    result.optimum = {values_from(result.ranges, best.at("design")),
                      {best.at("p_fail"), best.at("std_error")},
                      rows_from(best.at("map"))};
  }
  return result;
}

}  // namespace yieldbench
