#include "estimators/audit/beliefs.h"

namespace yieldbench::audit {
namespace {

Vector chance_of_negative(const MarginSurrogate& surrogate, const Samples& points) {
  const Prediction prediction = surrogate.predict(points, true);
  return prediction.mean.cwiseQuotient(prediction.spread).unaryExpr([](double z) {
    return z > certain_beyond ? 0 : z < -certain_beyond ? 1 : normal_cdf(-z);
  });
}

}  // namespace

void Beliefs::fit(const History& history) {
  for (Index k = 0; k < std::ssize(limits_); ++k) {
    const Vector margins = history.margins().col(k);
    const Indices known = indices_where(history.size(), [&](Index i) { return !std::isnan(margins[i]); });
    if (known.size() < 5) continue;
    if (!limits_[k]) limits_[k] = make_(run_.device);
    limits_[k]->fit(rows_at(history.points(), known), rows_at(margins, known));
  }
  // Simulations mostly fail far beyond a limit, where their verdict is already predicted.
  const Flags is_broken = rows_with_nan(history.margins());
  if (!breakdown_ && is_broken.any()) {
    const Indices broken = indices_where(history.size(), [&](Index i) { return is_broken[i]; });
    const Vector chances = any_cause(chances_by_cause(rows_at(history.points(), broken)));
    for (Index j = 0; j < chances.size() && !breakdown_; ++j) {
      if ((chances[j] > 0.5) != history.fails()[broken[j]]) breakdown_ = make_(run_.device);
    }
  }
  if (breakdown_)
    breakdown_->fit(history.points(), is_broken.select(-infinity, Vector::Constant(history.size(), infinity)));
}

std::vector<std::pair<Index, const MarginSurrogate*>> Beliefs::causes() const {
  std::vector<std::pair<Index, const MarginSurrogate*>> found;
  for (Index k = 0; k < std::ssize(limits_); ++k) {
    if (limits_[k]) found.emplace_back(k, limits_[k].get());
  }
  if (breakdown_ && run_.simulator.failed_simulations_fail()) found.emplace_back(-1, breakdown_.get());
  return found;
}

Samples Beliefs::with_setting(const Samples& points) const {
  if (points.cols() > dimension_ || setting_.size() == 0) return points;
  Samples rows(points.rows(), points.cols() + setting_.size());
  rows << points, setting_.replicate(points.rows(), 1);
  return rows;
}

Matrix Beliefs::chances_by_cause(const Samples& bare_points) const {
  const Samples points = with_setting(bare_points);
  const auto all = causes();
  Matrix chances(points.rows(), std::ssize(all));
  for (Index k = 0; k < chances.cols(); ++k) chances.col(k) = chance_of_negative(*all[k].second, points);
  if (breakdown_ && !run_.simulator.failed_simulations_fail())
    chances.array().colwise() *= 1 - chance_of_negative(*breakdown_, points).array();
  return chances;
}

bool Beliefs::contradict(const History& history) const {
  const Vector chances = any_cause(chances_by_cause(history.points()));
  const Indices wrong =
      indices_where(history.size(), [&](Index i) { return chances[i] == (history.fails()[i] ? 0 : 1); });
  return std::ssize(wrong) >= 2 + history.size() / 100;
}

Vector any_cause(const Matrix& chances_by_cause) { return 1 - (1 - chances_by_cause.array()).rowwise().prod(); }

}  // namespace yieldbench::audit
