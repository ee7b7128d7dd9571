#pragma once

#include "support/math/matrix.h"

namespace yieldbench {

/// A point x fails with the chance Phi((direction'x - distance) / spread). The direction has unit length.
struct SoftPlane {
  Vector direction;
  double distance = 0;
  double spread = 1;
};

/// Logistic regression on verdicts alone, from a plane that is roughly right. Variables that have no part in that
/// plane are held at zero until the verdicts call for them: the adaptive lasso (Zou, JASA 2006).
SoftPlane fit_plane_to_verdicts(const SoftPlane& start, const Samples& points, const Flags& fails);

/// The spread that best predicts new verdicts, given that it was about `before`. A fit's own is far too small while
/// there are fewer verdicts than variables.
double measured_spread(double before, const Vector& distances, const Flags& fails);

}  // namespace yieldbench
