#include "estimators/audit/likeliest_point.h"

#include "estimators/audit/limit_model.h"

namespace yieldbench::audit {

Vector likeliest_point(const MarginSurrogate& surrogate, const Vector& setting, Vector point) {
  constexpr float difference = 0.05F;
  const Index dimension = point.size();
  if (surrogate.predict(at_setting(Samples::Zero(1, dimension), setting), false).mean[0] < 0)
    return Vector::Zero(dimension);
  for (int step = 0; step < (dimension < 200 ? 30 : 8); ++step) {
    Samples around = point.transpose().cast<float>().replicate(dimension + 1, 1);
    around.diagonal().array() += difference;
    const Vector values = surrogate.predict(at_setting(around, setting), false).mean;
    const Vector gradient = (values.head(dimension).array() - values[dimension]) / difference;
    if (gradient.squaredNorm() == 0) break;
    const Vector move = gradient * (gradient.dot(point) - values[dimension]) / gradient.squaredNorm() - point;
    point += move * std::min(dimension < 200 ? 0.5 : 0.8, 1 / move.norm());
    if (move.norm() < 0.02) break;
  }
  return point;
}

}  // namespace yieldbench::audit
