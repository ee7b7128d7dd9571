#include "benchmarks/json.h"
#include "benchmarks/learning_curve.h"
#include "benchmarks/progress.h"
#include "benchmarks/provenance.h"
#include "shared.h"
#include "support/stopwatch.h"

namespace yieldbench::cli {
namespace {

void train(const Arguments& arguments, const Device& device) {
  check_output_file(arguments.out, {});
  const RandomStream stream = RandomStream(arguments.seed).substream("training");
  Prior prior(stream, device);
  Progress progress;
  const Stopwatch stopwatch;
  double recent_loss = 0;
  const std::int64_t tasks = prior.train(arguments.steps, stream, [&](int step, double loss) {
    recent_loss = std::lerp(recent_loss, loss, 1.0 / std::min(step + 1, 100));
    progress.update((step + 1.0) / arguments.steps, fmt::format("step {}, loss {:.3f}", step + 1, recent_loss));
  });
  write_file(arguments.out, prior.serialise({{"steps", std::to_string(arguments.steps)},
                                             {"tasks", std::to_string(tasks)},
                                             {"seed", std::to_string(arguments.seed)},
                                             {"seconds", fmt::format("{:.0f}", stopwatch.seconds())},
                                             {"cpu", this_machine().cpu},
                                             {"device", device.name()}}));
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
  print_warnings(warnings);
  const bool compares = !arguments.subject.empty(), trains = !compares && !arguments.out.empty();
  if (trains && !arguments.weights.empty()) throw InputError("--out trains a new prior, so --weights has no use");
  if (trains) train(arguments, device);
  Prior prior(trains                      ? Path(arguments.out)
              : arguments.weights.empty() ? Prior::built_in()
                                          : Path(arguments.weights),
              device);
  if (!compares) {
    print_calibration(prior, arguments);
    return done;
  }
  const Report report = compare_surrogates(problem_of(arguments), prior, device, model_options_of(arguments),
                                           RandomStream(arguments.seed));
  if (!arguments.out.empty()) write_report(report, arguments.out);
  fmt::print("{}", report.summary);
  return done;
}

}  // namespace yieldbench::cli
