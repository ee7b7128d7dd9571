#include "estimators/core/run.h"

namespace yieldbench {
namespace {

/// Running estimates in the window, as in OpenYield's estimators.
constexpr Index window_size = 10;

}  // namespace

bool Run::report(Estimate estimate) {
  latest_ = std::move(estimate);
  if (options.all().contains("stopping") && options.choice("stopping") == "window") apply_window_rule();
  if (on_report_) on_report_(latest_);
  return converged();
}

void Run::apply_window_rule() {
  running_estimates_.push_back(latest_.p_fail);
  window_is_steady_ = false;
  if (std::ssize(running_estimates_) < window_size) return;
  const Eigen::Map<const Eigen::ArrayXd> window(&running_estimates_[running_estimates_.size() - window_size],
                                                window_size);
  // Relative to the mean before squaring, since an estimate may be as small as 1e-200.
  window_is_steady_ = window.mean() > 0 && std::sqrt((window / window.mean() - 1).square().mean()) < target_fom_;
  if (*window_is_steady_ && !meets_standard_error()) {
    latest_.doubts.emplace_back(
        "the sliding window stopped the run before its standard error reached the target. Running means share nearly "
        "all their samples, so their spread understates the error. Use stopping=standard-error.");
  }
}

Option stopping_option() {
  return Option::choice("stopping", {"standard-error", "window"},
                        "window stops when the last ten running estimates spread by less than the figure of merit");
}

}  // namespace yieldbench
