// The designer's commands: sample, signoff, and optimize with --sigma.
#include "analyses/progress.h"
#include "analyses/signoff/cost_formula.h"
#include "analyses/signoff/sizing.h"
#include "benchmarks/report/sample_report.h"
#include "benchmarks/report/signoff_report.h"
#include "benchmarks/report/worst_samples.h"
#include "problems/models/distributed_model.h"
#include "problems/models/model_kind.h"
#include "shared.h"

namespace yieldbench::cli {
namespace {

/// All that a rank other than the first does.
ExitStatus serve_benches(const Arguments& arguments, bool varies_design,
                         const std::function<std::vector<Problem>()>& load) {
  std::vector<Problem> problems;
  std::size_t next = 0;
  Names warnings;
  serve_simulations(*arguments.communicator, [&](std::string& hash) -> std::unique_ptr<Model> {
    if (problems.empty()) problems = load();
    while (next < problems.size() && problems[next].hash == hash) ++next;
    if (next == problems.size()) return nullptr;
    hash = problems[next].hash;
    return Bench::open_shared(problems[next], varies_design, device_of(arguments, warnings),
                              model_options_of(arguments));
  });
  return done;
}

/// The progress and the files of one such command.
class Presenter {
 public:
  Presenter(const Arguments& arguments, const std::vector<Problem>& problems) : arguments_(arguments) {
    for (const Problem& problem : problems) {
      for (const std::string& file : {arguments.report, arguments.markdown_file, arguments.csv}) {
        if (!file.empty()) check_output_file(file, problem.files);
      }
    }
    if (arguments.replay.empty()) return;
    if (std::ranges::none_of(problems, [](const Problem& problem) { return kind_of(problem).traits.can_replay; }))
      throw InputError("{}: is no netlist, so a sample cannot be replayed", problems[0].name);
    check_output_file(Path(arguments.replay) / "spec.inc", {});
  }

  /// `total` is the number of simulations, if that is known.
  Resources open_resources(double total = infinity) {
    return {.device = device_of(arguments_, device_warnings_),
            .model = model_options_of(arguments_),
            .on_progress = [=, this](std::int64_t count, const Estimate& /*latest*/) {
              if (progress_.is_due()) progress_.update(count / total, fmt::format("{} simulations", count));
            }};
  }

  template <class Result>
  void show(Result& record, std::string (*describe)(const Result&), Page (*page)(const Result&),
            const std::function<std::string()>& csv) {
    progress_.clear();
    record.warnings.insert(record.warnings.begin(), device_warnings_.begin(), device_warnings_.end());
    fmt::print("{}", arguments_.json ? to_json(record) + '\n' : describe(record));
    print_warnings(record.warnings);
    write(arguments_.report, [&] { return page(record).html(); });
    write(arguments_.markdown_file, [&] { return page(record).markdown(); });
    write(arguments_.csv, csv);
  }

  ExitStatus show(SignoffRecord record) {
    record.command = arguments_.command_line;
    show(record, describe_signoff, signoff_page, [&] { return to_csv(signoff_table(record)); });
    if (!arguments_.replay.empty()) {
      for (const Path& file : write_worst_samples(record, arguments_.replay)) progress_.say("wrote " + file.string());
    }
    return record.verdict() == Outcome::pass ? done : record.verdict() == Outcome::fail ? failed : not_converged;
  }

 private:
  void write(const std::string& file, const std::function<std::string()>& contents) {
    if (file.empty()) return;
    write_file(file, contents());
    progress_.say("wrote " + file);
  }

  const Arguments& arguments_;
  Names device_warnings_;
  Progress progress_;
};

}  // namespace

ExitStatus sample_command(const Arguments& arguments) {
  const auto load = [&] { return problem_of(arguments, Needs::all_outputs); };
  if (is_worker_rank(arguments))
    return serve_benches(arguments, false, [&] { return std::vector{sampled_problem(load())}; });
  const Problem problem = load();
  Presenter presenter(arguments, {problem});
  SampleRecord record = sample_outputs(problem, arguments.samples, arguments.seed,
                                       presenter.open_resources(static_cast<double>(arguments.samples)));
  presenter.show(record, describe_sample, sample_page, [&] { return samples_as_csv(record); });
  return record.values.rows() == arguments.samples && record.is_trusted ? done : not_converged;
}

ExitStatus signoff_command(const Arguments& arguments) {
  const auto load = [&] { return load_benches(arguments.paths, source_of(arguments)); };
  if (is_worker_rank(arguments)) return serve_benches(arguments, false, load);
  const std::vector<Problem> problems = load();
  Presenter presenter(arguments, problems);
  return presenter.show(
      sign_off(problems, request_of(Task::estimate, arguments), *arguments.sigma, presenter.open_resources()));
}

ExitStatus sizing_command(const Arguments& arguments) {
  if (is_worker_rank(arguments)) {
    return serve_benches(arguments, true, [&] {
      Problem problem = problem_of(arguments);
      std::ignore = CostFormula(arguments.minimize, problem);
      return std::vector{problem};
    });
  }
  const Problem problem = problem_of(arguments);
  Presenter presenter(arguments, {problem});
  return presenter.show(size_design(problem, arguments.minimize, request_of(Task::estimate, arguments),
                                    *arguments.sigma, presenter.open_resources()));
}

}  // namespace yieldbench::cli
