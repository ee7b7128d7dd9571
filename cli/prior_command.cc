#include "benchmarks/json.h"
#include "benchmarks/progress.h"
#include "benchmarks/provenance.h"
#include "benchmarks/report/report.h"
#include "benchmarks/study.h"
#include "shared.h"
#include "support/interrupt.h"
#include "support/stopwatch.h"
#include "surrogates/in_context/prior.h"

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

/// Every surrogate at five sizes, with three seeds.
std::vector<Record> compare_surrogates(const Arguments& arguments, const Device& device) {
  const Problem problem = problem_of(arguments);
  std::vector<Record> runs;
  for (const auto& [name, method] : methods_for(Task::regress)) {
    for (const int size : {50, 100, 200, 400, 800}) {
      Request request{.task = Task::regress, .method = name, .max_sims = size};
      if (!arguments.weights.empty() && std::ranges::count(method.options, "weights", &Option::name) > 0)
        request.options = {{"weights", arguments.weights}};
      for (request.seed = arguments.seed; request.seed < arguments.seed + 3; ++request.seed) {
        Record& run = runs.emplace_back(estimate(problem, request, {device, model_options_of(arguments)}));
        throw_if_interrupted();
        run.method = swept_label(name, "max_sims", std::to_string(size));
        run.position[1] = static_cast<int>(runs.size());
      }
    }
  }
  return runs;
}

}  // namespace

ExitStatus prior_command(const Arguments& arguments) {
  Names warnings;
  const Device device = device_of(arguments, warnings);
  print_warnings(warnings);
  const bool compares = !arguments.subject.empty(), trains = !compares && !arguments.out.empty();
  if (trains && !arguments.weights.empty()) throw InputError("--out trains a new prior, so --weights has no use");
  if (trains) train(arguments, device);
  if (!compares) {
    const Path weights = trains ? arguments.out : arguments.weights;
    Prior prior(weights.empty() ? Prior::built_in() : weights, device);
    print_calibration(prior, arguments);
    return done;
  }
  const Report report = make_report(compare_surrogates(arguments, device));
  if (!arguments.out.empty()) write_report(report, arguments.out);
  fmt::print("{}", report.summary);
  return done;
}

}  // namespace yieldbench::cli
