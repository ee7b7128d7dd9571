#include "estimators/audit/likeliest_point.h"

#include "estimators/audit/limit_model.h"
#include "estimators/sampling/nearest_failure.h"

namespace yieldbench::audit {
namespace {

/// A surrogate's mean as a function of the variables that it depends on.
struct ActiveMean {
  ActiveMean(const MarginSurrogate& of, const Vector& at, Index all) : surrogate(of), setting(at), dimension(all) {
    std::erase_if(variables, [&](Index d) { return d >= dimension; });
    if (variables.empty()) variables = first_indices(dimension);
  }

  Matrix operator()(const Samples& active) const {
    Samples points = Samples::Zero(active.rows(), dimension);
    points(Eigen::indexing::all, variables) = active;
    return surrogate.predict(at_setting(points, setting), false).mean;
  }

  Vector in_all_variables(const Vector& active) const {
    Vector point = Vector::Zero(dimension);
    point(variables) = active;
    return point;
  }

  const MarginSurrogate& surrogate;
  const Vector& setting;
  Index dimension;
  Indices variables = surrogate.active_columns();
};

}  // namespace

Vector likeliest_point(const MarginSurrogate& surrogate, const Vector& setting, const Vector& point) {
  const ActiveMean mean(surrogate, setting, point.size());
  if (mean(Samples::Zero(1, std::ssize(mean.variables)))(0) < 0) return Vector::Zero(point.size());
  // Whole steps would circle on a curved surrogate. With many variables each is costly, so there are fewer and longer.
  constexpr Index many_variables = 200;
  const bool is_costly = std::ssize(mean.variables) >= many_variables;
  const StepControl control{.damping = is_costly ? 0.8 : 0.5, .longest = 1, .shortest = 0.02, .furthest = infinity};
  const Vector found = find_nearest_failure(mean, point(mean.variables), is_costly ? 8 : 30, control).point;
  // Where several conditions meet, the iteration goes from one to another, and ends short of them all.
  constexpr float just_beyond = 1.1F;
  return mean(just_beyond * found.transpose().cast<float>())(0) < 0 ? mean.in_all_variables(found) : point;
}

Vector gradient_of(const MarginSurrogate& surrogate, const Vector& setting, const Vector& point) {
  constexpr float difference = 0.2F;  // in sigma; wide, since predictions are in single precision
  const ActiveMean mean(surrogate, setting, point.size());
  const Index count = std::ssize(mean.variables);
  Samples around = point(mean.variables).transpose().cast<float>().replicate(count + 1, 1);
  around.diagonal().array() += difference;
  const Vector means = mean(around), gradient = means.head(count).array() - means[count];
  return gradient.norm() > 0 ? mean.in_all_variables(gradient) : Vector();
}

}  // namespace yieldbench::audit
