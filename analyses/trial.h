#pragma once

#include "analyses/estimation.h"
#include "analyses/verdict.h"

namespace yieldbench {

/// What the harness sets up around a method, whatever its task: the model, the counting, the clocks and the warnings.
class Trial {
 public:
  Trial(const Problem& problem, const Request& request, const Resources& resources);
  Trial(const Trial&) = delete;
  Trial& operator=(const Trial&) = delete;

  /// Runs the method until it returns, spends its budget or is interrupted, and fills in all but the verdict.
  void carry_out(const std::function<void()>& body);
  /// Gives the record the status of its one estimate.
  void judge_estimate();
  /// Of the whole run.
  Evidence evidence() const;

  Record record;
  const Method& method;
  /// Whether the estimate allows for the failed simulations that the method has stepped around.
  bool has_measured_scattered = false;

 private:
  const Resources& resources_;
  Options options_;
  std::int64_t finished_ = 0;
  Ending ending_ = Ending::method;
  TaskModel opened_;
  Simulator simulator_;

 public:
  /// Its reports become the record's estimate and trace.
  Run run;

 private:
  ModelOptions watched_model_options(const Problem& problem, const Request& request);
  void measure_screen(const Screen& screen);
  void take_report(const Estimate& latest);
  void show_progress() const;
  /// Returns advice on how to go on.
  std::string keep_work() const;
};

Record estimate_corners(const Problem& problem, const Request& request, const Resources& resources);
Record regress(const Problem& problem, const Request& request, const Resources& resources);
Record optimise(const Problem& problem, const Request& request, const Resources& resources);

}  // namespace yieldbench
