#include "analyses/progress.h"
#include "analyses/records/json.h"
#include "benchmarks/report/report.h"
#include "benchmarks/study/prior_study.h"
#include "shared.h"
#include "support/system/stopwatch.h"
#include "surrogates/in_context/prior.h"

namespace yieldbench::cli {
namespace {

void train(const Arguments& arguments, const Device& device) {
  check_output_file(arguments.out, {});
  Progress progress;
  const Stopwatch stopwatch;
  const std::int64_t tasks =
      train_prior(arguments.out, arguments.steps, arguments.seed, device, [&](int step, double loss) {
        progress.update(static_cast<double>(step) / arguments.steps, fmt::format("step {}, error {:.3f}", step, loss));
      });
  progress.say(
      fmt::format("wrote {}, trained on {} tasks in {}", arguments.out, tasks, format_duration(stopwatch.seconds())));
}

void print_calibration(Prior& prior, const Arguments& arguments) {
  constexpr Index tasks = 300;
  Table table{{"context rows", "90% intervals cover", "error", "ridge's error", "better than ridge on"}};
  Json rows = Json::array();
  for (const Index context : {32, 128, 512}) {
    const Calibration found = calibrate(prior, context, tasks, RandomStream(arguments.seed).substream("fresh tasks"));
    table.rows.push_back({Cell::count(static_cast<double>(context)), Cell::percent(found.coverage),
                          Cell::percent(found.error), Cell::percent(found.ridge_error), Cell::percent(found.wins)});
    rows.push_back({{"context", context},
                    {"coverage", found.coverage},
                    {"error", found.error},
                    {"ridge_error", found.ridge_error},
                    {"wins", found.wins}});
  }
  if (arguments.json) {
    fmt::print("{}\n", to_line({{"tasks", tasks}, {"calibration", rows}}));
  } else {
    fmt::print(
        "On {} fresh synthetic tasks. Errors are RMS over the targets' spread, on the tasks that are not linear.\n\n{}",
        tasks, to_plain_text(table));
  }
}

}  // namespace

ExitStatus prior_command(const Arguments& arguments) {
  Names warnings;
  const Device device = device_of(arguments, warnings);
  const bool compares = !arguments.subject.empty(), trains = !compares && !arguments.out.empty();
  if (trains && !arguments.weights.empty()) throw InputError("--out trains a new prior, so --weights has no use");
  if (trains) train(arguments, device);
  if (!compares) {
    const Path weights = trains ? arguments.out : arguments.weights;
    Prior prior(weights.empty() ? Prior::built_in() : weights, device);
    print_calibration(prior, arguments);
    print_warnings(warnings);
    return done;
  }
  const Report report = make_report(compare_surrogates(problem_of(arguments), arguments.weights, arguments.seed,
                                                       {device, model_options_of(arguments)}));
  if (!arguments.out.empty()) write_report(report, arguments.out);
  fmt::print("{}", report.summary);
  print_warnings(warnings);
  return done;
}

}  // namespace yieldbench::cli
