#include "surrogates/svm.h"

#include <svm.h>
#include <sys/mman.h>

#include <algorithm>
#include <array>

#include "support/math/statistics.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

constexpr double failing_label = -1, passing_label = 1;

/// bias + sum of weight K(x, row), over some rows of a kernel matrix.
struct SupportVectors {
  Indices rows;
  Vector weights;
  double bias = 0;
};

/// The Gaussian kernel of all pairs of rows. The device makes it once, for every fit to any of those rows.
class KernelMatrix {
 public:
  KernelMatrix(const Samples& features, double relative_gamma, const Device& device)
      : width_(features.rows() + 1), nodes_(std::make_unique_for_overwrite<svm_node[]>(features.rows() * width_)) {
    prefer_huge_pages();
    const Samples centred = features.rowwise() - features.colwise().mean();
    const double variance = centred.squaredNorm() / static_cast<double>(features.rows());
    gamma_ = relative_gamma / (variance > 0 ? variance : 1);
    values_ = device.gaussian_kernel_matrix(centred, gamma_);
    // In libsvm's form, a row starts with its own number, counted from 1.
    for (Index i = 0; i < values_.cols(); ++i) {
      svm_node* const row = nodes_.get() + i * width_;
      row[0] = {0, static_cast<double>(i + 1)};
      for (int j = 0; j < values_.rows(); ++j) row[j + 1] = {j + 1, values_(j, i)};
    }
  }

  /// There is a label for each of the rows.
  SupportVectors train(const Indices& rows, std::vector<double> labels, svm_parameter parameters) const {
    throw_if_interrupted();
    parameters.kernel_type = PRECOMPUTED;
    parameters.cache_size = 100;
    parameters.eps = 1e-3;
    parameters.shrinking = 1;
    std::vector<svm_node*> chosen;
    chosen.reserve(rows.size());
    for (const Index row : rows) chosen.push_back(nodes_.get() + row * width_);
    const svm_problem problem{static_cast<int>(rows.size()), labels.data(), chosen.data()};
    svm_set_print_string_function([](const char* /*progress*/) {});
    const auto release = [](svm_model* model) { svm_free_and_destroy_model(&model); };
    const std::unique_ptr<svm_model, decltype(release)> model(svm_train(&problem, &parameters), release);

    // libsvm's decision is positive for whichever class it lists first.
    const double sign = parameters.svm_type == C_SVC ? model->label[0] : 1;
    SupportVectors found{{}, sign * Eigen::Map<const Vector>(model->sv_coef[0], model->l), -sign * model->rho[0]};
    for (int k = 0; k < model->l; ++k) found.rows.push_back(rows[model->sv_indices[k] - 1]);
    return found;
  }

  double decision_at(const SupportVectors& support, Index row) const {
    return support.bias + values_.col(row)(support.rows).cast<double>().dot(support.weights);
  }

  RbfSum as_function(const SupportVectors& support, const Samples& features) const {
    return {rows_at(features, support.rows), Vector::Constant(support.weights.size(), gamma_), support.weights,
            support.bias};
  }

 private:
  /// libsvm looks at the start of every row for each row that it reads, and small pages make each look a miss.
  void prefer_huge_pages() const {
    constexpr std::size_t huge_page = std::size_t{2} << 20;
    void* start = nodes_.get();
    std::size_t bytes = (width_ - 1) * width_ * sizeof(svm_node);
    if (std::align(huge_page, huge_page, start, bytes) != nullptr) madvise(start, bytes, MADV_HUGEPAGE);
  }

  Index width_;
  std::unique_ptr<svm_node[]> nodes_;
  double gamma_ = 0;
  Samples values_;
};

SupportVectors classify(const KernelMatrix& kernel, const Indices& rows, const std::vector<bool>& fails, double cost) {
  std::vector<double> labels;
  labels.reserve(rows.size());
  for (const Index row : rows) labels.push_back(fails[row] ? failing_label : passing_label);
  const auto count = static_cast<double>(labels.size());
  const auto failures = static_cast<double>(std::ranges::count(labels, failing_label));
  if (failures == 0 || failures == count) return {.bias = failures == 0 ? passing_label : failing_label};
  std::array<int, 2> classes{static_cast<int>(failing_label), static_cast<int>(passing_label)};
  std::array<double, 2> class_weights{count / (2 * failures), count / (2 * (count - failures))};
  return kernel.train(
      rows, labels,
      {.svm_type = C_SVC, .C = cost, .nr_weight = 2, .weight_label = classes.data(), .weight = class_weights.data()});
}

/// It stops once the error has reached `enough`.
double balanced_error(const KernelMatrix& kernel, const std::vector<bool>& fails, double cost, int folds,
                      double enough) {
  // Each class is dealt to the folds in turn, so that all have their share of the rare failures.
  std::array<int, 2> class_size{};
  std::vector<int> fold_of;
  fold_of.reserve(fails.size());
  for (const bool failure : fails) fold_of.push_back(class_size[failure]++ % folds);

  double error = 0;
  for (int fold = 0; fold < folds && error < enough; ++fold) {
    const auto is_held_out = [&](Index i) { return fold_of[i] == fold; };
    const SupportVectors support =
        classify(kernel, indices_where(std::ssize(fails), std::not_fn(is_held_out)), fails, cost);
    for (const Index row : indices_where(std::ssize(fails), is_held_out)) {
      if ((kernel.decision_at(support, row) < 0) != fails[row]) error += 0.5 / class_size[fails[row]];
    }
  }
  return error;
}

}  // namespace

RbfSum fit_svm(const Samples& features, const std::vector<bool>& fails, const SvmSettings& settings,
               const Device& device) {
  const KernelMatrix kernel(features, settings.relative_gamma, device);
  return kernel.as_function(classify(kernel, first_indices(features.rows()), fails, settings.cost), features);
}

RbfSum fit_svm_regression(const Samples& features, const Vector& targets, const SvmSettings& settings) {
  const KernelMatrix kernel(features, settings.relative_gamma, Device::cpu());
  return kernel.as_function(kernel.train(first_indices(features.rows()), {targets.begin(), targets.end()},
                                         {.svm_type = EPSILON_SVR, .C = settings.cost, .p = 0.02}),
                            features);
}

SvmSettings search_svm_grid(const Samples& features, const std::vector<bool>& fails, int folds, const Device& device) {
  SvmSettings best;
  double least_error = infinity;
  for (const double relative_gamma : {0.01, 0.1, 1.0}) {
    if (least_error == 0) break;
    const KernelMatrix kernel(features, relative_gamma, device);
    for (const double cost : {1.0, 10.0, 100.0}) {
      const double error = balanced_error(kernel, fails, cost, folds, least_error);
      if (error >= least_error) continue;
      least_error = error;
      best = {cost, relative_gamma};
    }
  }
  return best;
}

}  // namespace yieldbench
