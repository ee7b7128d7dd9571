#pragma once

#include <functional>

#include "surrogates/margin_surrogate.h"

namespace yieldbench {

/// A smooth margin that drops by a fixed height beyond each of up to four planes, as a delay does where a circuit needs
/// one more cycle.
class SteppedMargin : public MarginSurrogate {
 public:
  /// The rows whose margin is that of some set of steps, and that lie about where those steps are.
  virtual Indices rows_accounted_for(const Samples& points, const Vector& margins) const = 0;
  /// Whether a few more simulations show a jump between two of these rows. A kink can pass for steps without them.
  virtual bool is_confirmed(const Samples& points, const Vector& margins,
                            const std::function<Vector(const Samples&)>& simulate) const = 0;
};

/// `gradient` is the smooth part's, at any point. Null unless steps account for nearly all rows.
std::unique_ptr<SteppedMargin> fit_stepped_margin(const Samples& points, const Vector& margins, const Vector& gradient);

}  // namespace yieldbench
