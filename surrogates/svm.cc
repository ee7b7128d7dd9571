#include "surrogates/svm.h"

#include <svm.h>

#include <algorithm>
#include <array>

#include "support/math/statistics.h"
#include "support/system/interrupt.h"

namespace yieldbench {
namespace {

constexpr double failing_label = -1, passing_label = 1;
/// Of the conditions for an optimum; libsvm's default.
constexpr double tolerance = 1e-3;

double gamma_for(const Samples& features, const SvmSettings& settings) {
  const double variance =
      (features.rowwise() - features.colwise().mean()).squaredNorm() / static_cast<double>(features.rows());
  return settings.relative_gamma / (variance > 0 ? variance : 1);
}

/// The device makes the kernel matrix, and libsvm solves with it.
RbfSum train(const Samples& features, Vector labels, svm_parameter parameters, const Device& device) {
  throw_if_interrupted();
  const int count = static_cast<int>(features.rows());
  const Samples kernel =
      device.gaussian_kernel_matrix(features.rowwise() - features.colwise().mean(), parameters.gamma);
  // In libsvm's form, a row starts with its own number, counted from 1.
  const auto nodes = std::make_unique_for_overwrite<svm_node[]>(kernel.size() + count);
  std::vector<svm_node*> rows(count);
  for (int i = 0; i < count; ++i) {
    svm_node* const row = rows[i] = nodes.get() + i * (kernel.rows() + 1);
    row[0] = {0, i + 1.0};
    for (int j = 0; j < count; ++j) row[j + 1] = {j + 1, kernel(j, i)};
  }
  parameters.kernel_type = PRECOMPUTED;
  parameters.cache_size = 100;
  parameters.eps = tolerance;

  svm_set_print_string_function([](const char* /*progress*/) {});
  const svm_problem problem{count, labels.data(), rows.data()};
  const auto release = [](svm_model* model) { svm_free_and_destroy_model(&model); };
  const std::unique_ptr<svm_model, decltype(release)> model(svm_train(&problem, &parameters), release);

  // libsvm's decision is positive for whichever class it lists first.
  const double sign = parameters.svm_type == C_SVC ? model->label[0] : 1;
  Indices support(model->sv_indices, model->sv_indices + model->l);
  for (Index& row : support) --row;
  return {rows_at(features, support), Vector::Constant(model->l, parameters.gamma),
          sign * Eigen::Map<const Vector>(model->sv_coef[0], model->l), -sign * model->rho[0]};
}

/// Each label times its row's decision. The copy of the rows is small beside their products with the support vectors.
Vector margins_of(const RbfSum& decision, const Samples& features, const Vector& labels, const Device& device) {
  PlanBuilder builder;
  builder.store(builder.apply({decision}, builder.load(features.cols())));
  const Plan plan = builder.finish();
  return Evaluator(*device.home_for(plan, features.rows()), plan)(features).cast<double>().cwiseProduct(labels);
}

/// By Vapnik's chunking: solves for a working set, and adds the other rows that fall inside its margin, until none
/// does. That is the solution for all rows, from kernel matrices little larger than the support vectors need.
RbfSum classify(const Samples& features, const Vector& labels, double cost, double gamma, const Device& device) {
  constexpr Index first_rows_of_a_class = 128;
  std::array<int, 2> classes{static_cast<int>(failing_label), static_cast<int>(passing_label)};
  std::array<double, 2> class_weights{};
  Indices working;
  for (std::size_t k = 0; k < classes.size(); ++k) {
    const Indices rows = indices_where(labels.size(), [&](Index i) { return labels[i] == classes[k]; });
    if (rows.empty()) return {.centres = Samples(0, features.cols()), .bias = -1.0 * classes[k]};
    class_weights[k] = labels.size() / (2.0 * rows.size());
    for (std::size_t i = 0; i < rows.size(); i += 1 + rows.size() / first_rows_of_a_class) working.push_back(rows[i]);
  }
  const svm_parameter parameters{.svm_type = C_SVC,
                                 .gamma = gamma,
                                 .C = cost,
                                 .nr_weight = 2,
                                 .weight_label = classes.data(),
                                 .weight = class_weights.data()};
  for (;;) {
    RbfSum decision = train(rows_at(features, working), rows_at(labels, working), parameters, device);
    Vector margins = margins_of(decision, features, labels, device);
    margins(working).setConstant(infinity);
    const Indices inside = indices_where(labels.size(), [&](Index i) { return margins[i] < 1 - tolerance; });
    if (inside.empty()) return decision;
    // The worst of them, so that the set grows as fast as its support vectors do.
    for (const Index k : least_indices(rows_at(margins, inside), first_rows_of_a_class + 2 * decision.centres.rows()))
      working.push_back(inside[k]);
  }
}

Vector labels_of(const std::vector<bool>& fails) {
  return Vector::NullaryExpr(std::ssize(fails), [&](Index i) { return fails[i] ? failing_label : passing_label; });
}

/// It stops once the error has passed `enough`.
double balanced_error(const Samples& features, const std::vector<bool>& fails, const SvmSettings& settings, int folds,
                      double enough, const Device& device) {
  // Each class is dealt to the folds in turn, so that all have their share of the rare failures.
  std::array<int, 2> class_size{};
  std::vector<int> fold_of;
  fold_of.reserve(fails.size());
  for (const bool failure : fails) fold_of.push_back(class_size[failure]++ % folds);

  const Vector labels = labels_of(fails);
  const double gamma = gamma_for(features, settings);
  std::array<int, 2> wrong{};
  const auto error = [&] {
    return 0.5 * wrong[0] / std::max(1, class_size[0]) + 0.5 * wrong[1] / std::max(1, class_size[1]);
  };
  for (int fold = 0; fold < folds && error() <= enough; ++fold) {
    const Indices fitted = indices_where(features.rows(), [&](Index i) { return fold_of[i] != fold; });
    const Indices held_out = indices_where(features.rows(), [&](Index i) { return fold_of[i] == fold; });
    const RbfSum decision = classify(rows_at(features, fitted), rows_at(labels, fitted), settings.cost, gamma, device);
    const Vector margins = margins_of(decision, rows_at(features, held_out), rows_at(labels, held_out), device);
    for (Index i = 0; i < margins.size(); ++i) wrong[fails[held_out[i]]] += margins[i] <= 0;
  }
  return error();
}

}  // namespace

RbfSum fit_svm(const Samples& features, const std::vector<bool>& fails, const SvmSettings& settings,
               const Device& device) {
  return classify(features, labels_of(fails), settings.cost, gamma_for(features, settings), device);
}

RbfSum fit_svm_regression(const Samples& features, const Vector& targets, const SvmSettings& settings) {
  return train(
      features, targets,
      {.svm_type = EPSILON_SVR, .gamma = gamma_for(features, settings), .C = settings.cost, .p = 0.02, .shrinking = 1},
      Device::cpu());
}

SvmSettings search_svm_grid(const Samples& features, const std::vector<bool>& fails, int folds, const Device& device) {
  SvmSettings best{.relative_gamma = 0};
  double least_error = infinity;
  for (const double relative_gamma : {0.01, 0.1, 1.0}) {
    if (least_error == 0) break;
    // A low cost has the most support vectors, so it comes last, when it can be given up soonest.
    for (const double cost : {100.0, 10.0, 1.0}) {
      const double error = balanced_error(features, fails, {cost, relative_gamma}, folds, least_error, device);
      if (error > least_error || (error == least_error && relative_gamma > best.relative_gamma)) continue;
      least_error = error;
      best = {cost, relative_gamma};
    }
  }
  return best;
}

}  // namespace yieldbench
