// The surrogates that the learned prior's paper compares. Each has too little code for a file of its own.
// Their sizes, and the few settings that each tries, are ours and set by hand.
#include "estimators/core/regression_run.h"
#include "surrogates/gaussian_process.h"
#include "surrogates/in_context/prior.h"
#include "surrogates/neural_module.h"
#include "surrogates/svm.h"

namespace yieldbench {
namespace {

void in_context(RegressionRun& task) {
  const Options& options = task.run.options;
  const std::unique_ptr<InContextModel> model =
      options.flag("network") ? open_in_context_model(options.choice("surrogate"), options.choice("weights"),
                                                      task.run.device, Prior::most_context)
                              : std::make_unique<Prior>(task.run.random, task.run.device);
  model->condition(task.inputs, task.codes, task.targets);
  const Prediction prediction = model->predict(task.queries);
  task.offer(prediction.mean);
  task.offer_spreads(prediction.mean, prediction.spread);
}

void ridge(RegressionRun& task) {
  const TaskEncoding fit(task.inputs, task.codes, task.targets);
  task.offer(fit.baseline(fit.tokens(task.queries)));
}

void gaussian_process(RegressionRun& task) {
  constexpr int likelihood_evaluations = 40;  // a cost cap
  for (const double length_scale : {1, 3}) {
    GaussianProcess model(length_scale);
    model.fit(task.inputs.cast<double>(), task.targets, {}, likelihood_evaluations);
    task.offer(model.predict(task.queries.cast<double>(), false).mean);
  }
}

void deep_kernel(RegressionRun& task) {
  constexpr Index most_tuned = 300;  // a cost cap: each step is cubic in the rows
  constexpr Index width = 64, feature_count = 8;
  constexpr int adam_steps = 60;
  const Device& device = task.run.device;
  const Index tuned = std::min<Index>(most_tuned, task.inputs.rows());
  for (const double rate : {2e-3, 1e-2}) {
    const auto learner = neural_module().deep_kernel({{task.inputs.cols(), width, feature_count}, Activation::silu},
                                                     {task.run.random, device});
    const DeepKernel kernel = learner->fit(task.inputs.topRows(tuned), task.targets.head(tuned), adam_steps, rate);
    const DeepKernelPosterior posterior(kernel, task.inputs, task.targets, device);
    task.offer(device.evaluate(posterior.mean(), task.queries).cast<double>());
  }
}

void perceptron(RegressionRun& task) {
  constexpr Index width = 64;
  const Device& device = task.run.device;
  const NetworkShape shape{{task.inputs.cols(), width, width, 1}, Activation::silu};
  for (const double decay : {1e-4, 3e-3, 3e-2}) {
    const auto network =
        neural_module().network(shape, {task.run.random, device, flop_per_launch(shape, Training().batch)});
    network->fit(task.inputs, Targets::exactly(task.targets.cast<float>()),
                 {.epochs = 80, .learning_rate = 1e-2, .anneal = true, .weight_decay = decay});
    task.offer(device.evaluate(network->layers(), task.queries).cast<double>());
  }
}

void support_vectors(RegressionRun& task) {
  constexpr int cost = 100;  // large, since simulated targets have little noise
  for (const double gamma : {0.01, 0.1, 1.0}) {
    const RbfSum sum = fit_svm_regression(task.inputs, task.targets, {cost, gamma});
    task.offer(task.run.device.evaluate({sum}, task.queries).cast<double>());
  }
}

Method regressor(std::string name, std::string summary, bool uses_libtorch, Method::Regressor run,
                 std::vector<Option> options = {}) {
  return {.name = std::move(name),
          .summary = std::move(summary),
          .citation =
              "W. W. Xing, K. Huang, J. Liu, H. Qiu and S. Shen, \"Breaking the tuning barrier: zero-hyperparameters "
              "yield multi-corner analysis via learned priors\"; after the comparison in that paper",
          .fidelity = Fidelity::reconstruction,
          .options = std::move(options),
          .uses_libtorch = uses_libtorch,
          .default_budget = 200,
          .run = std::move(run)};
}

const std::array regressors{
    RegisterMethod(
        regressor("learned-prior", "the pretrained in-context model", false, in_context,
                  {Option::text("weights", "a file of `yieldbench prior`, in place of the built-in one"),
                   Option::text("surrogate", "a program, with its arguments, in place of the prior"),
                   Option::flag("network", true, "false leaves the kernel as it starts, with all columns alike")})),
    RegisterMethod(
        regressor("ridge", "ridge regression, on all columns or those that forward selection keeps", false, ridge)),
    RegisterMethod(regressor("gp", "a Gaussian process with a length for each variable, from two starts", false,
                             gaussian_process)),
    RegisterMethod(regressor("deep-gp", "a deep-kernel Gaussian process, at two learning rates", true, deep_kernel)),
    RegisterMethod(regressor("mlp", "two hidden layers, at three weight decays", true, perceptron)),
    RegisterMethod(regressor("svm", "support-vector regression, at three widths", false, support_vectors))};

}  // namespace
}  // namespace yieldbench
