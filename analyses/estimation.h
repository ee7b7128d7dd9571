#pragma once

#include "analyses/records/record.h"
#include "estimators/core/method.h"
#include "problems/model.h"

namespace yieldbench {

/// Draws are addressed by 48 bits.
constexpr std::int64_t largest_budget = std::int64_t{1} << 47;

/// What is asked of one run.
struct Request {
  Task task = Task::estimate;
  std::string method = std::string(default_estimator);
  std::vector<GivenOption> options;
  std::uint64_t seed = 1;
  double fom = 0.1;
  /// The method's own default if absent.
  std::optional<std::int64_t> max_sims;
  /// In a study, an optimiser's design gets an independent estimate whatever that costs, and it is not charged.
  bool is_judged = false;
  /// Moves each numeric option by up to this share, as the seed decides.
  double jitter = 0;
  /// Deprecated, and without effect: no result depends on the number of workers.
  bool batch_follows_jobs = true;
  /// Whether the method may learn from what other runs have left in the cache. A study's runs are independent, and do
  /// not.
  bool starts_from_store = true;
  /// Whether further simulations may measure how often samples give no value.
  bool measures_unsolved = true;
};

/// How a run is carried out and watched. None of this changes its result, but for a cache that it starts from.
struct Resources {
  Device device = Device::cpu();
  ModelOptions model;
  Simulator::Observer observer;
  /// Simulations done, and the estimate so far.
  std::function<void(std::int64_t, const Estimate&)> on_progress;
  /// For a step of a larger analysis: gives the model, in place of opening the problem's.
  std::function<std::unique_ptr<Model>()> open_model;
};

/// Throws InputError for an unknown method or option.
Options options_in_force(const Request& request);

/// The record of a run that has not been made. Throws InputError for an unknown method or option.
Record blank_record(const Problem& problem, const Request& request);

/// A model as a task's methods see it, and the problem that a `Simulator` of it is given.
struct TaskModel {
  const Problem* face = nullptr;
  std::unique_ptr<Model> model;
};

/// On the root rank of an MPI job, the model with its simulations shared among the ranks. Elsewhere, the model itself.
std::unique_ptr<Model> shared_among_ranks(std::unique_ptr<Model> model, const Problem& problem,
                                          const ModelOptions& options);

/// For `ModelOptions::run_name`. It leaves out the budget, so that a run goes on when that is raised.
std::string name_of_run(const Problem& problem, const Request& request, std::string_view kind);

/// On the root rank of an MPI job, its simulations are shared with the others.
TaskModel open_for(Task task, const Problem& problem, const Device& device, const ModelOptions& options);

/// Runs a method of any task. A spent budget or an interrupt gives the estimate so far.
Record estimate(const Problem& problem, const Request& request, const Resources& resources = {});

}  // namespace yieldbench
