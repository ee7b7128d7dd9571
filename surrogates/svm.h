#pragma once

#include <vector>

#include "kernels/device.h"

namespace yieldbench {

struct SvmSettings {
  double cost = 1;
  /// In units of one over the features' total variance, so that a setting outlives a change of scale.
  double relative_gamma = 1;
};

/// A Gaussian-kernel classifier whose decision is negative for failures. Each class has the same total weight.
RbfSum fit_svm(const Samples& features, const std::vector<bool>& fails, const SvmSettings& settings,
               const Device& device = Device::cpu());

/// Support vector regression, which forgives errors of up to 0.02.
RbfSum fit_svm_regression(const Samples& features, const Vector& targets, const SvmSettings& settings);

/// The point of a grid with the least balanced error in cross-validation. The smoothest wins a tie.
SvmSettings search_svm_grid(const Samples& features, const std::vector<bool>& fails, int folds, const Device& device);

}  // namespace yieldbench
