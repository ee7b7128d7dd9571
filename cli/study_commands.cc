#include "benchmarks/report/report.h"
#include "benchmarks/study/study_runner.h"
#include "benchmarks/study/timings.h"
#include "shared.h"
#include "support/system/interrupt.h"

namespace yieldbench::cli {
namespace {

void publish(const Report& report, const Path& folder) {
  write_report(report, folder);
  fmt::print("{}report: {}\n", report.summary, (folder / "report.html").string());
}

void report_on(const std::vector<Record>& runs, const Path& folder) {
  if (runs.empty()) throw InputError("{}: holds no runs", folder.string());
  publish(report_on_folder(runs, folder), folder);
}

Shard shard_of(const std::string& text) {
  if (text.empty()) return {};
  const Names parts = split(text, '/');
  const double index = parse_number(parts.front()).value_or(-1), count = parse_number(parts.back()).value_or(-1);
  if (parts.size() != 2 || !(index >= 0 && index <= count && count >= 1 && count <= 1e6) ||
      index != std::floor(index) || count != std::floor(count)) {
    throw InputError("--shard is \"{}\", but must be I/N, with I from 1 to N or from 0 to N - 1", excerpt(text));
  }
  return {static_cast<int>(index), static_cast<int>(count)};
}

std::function<void()> on_wait(Progress& progress, const std::string& folder) {
  return [&] { progress.say("waiting for another process that is writing to " + folder); };
}

void print_forecast(const Study& study, const StudyResources& resources, const Path& folder) {
  Names damaged;
  const std::vector<Record> stored =
      !folder.empty() && has_runs(folder) ? read_runs(folder, &damaged) : std::vector<Record>();
  std::vector<Record> waiting = plan_runs(study, resources.shard);
  const std::size_t found = drop_stored(waiting, stored, resources.keeps_outdated);
  const Forecast expected = forecast(waiting, stored);
  const int jobs = runs_at_a_time(study, resources.model.jobs);
  if (!waiting.empty()) fmt::print("{}\n", to_plain_text(expected.table));
  fmt::print("{} runs to make, and {} stored: about {} of one core, or {} with {} at a time{}\n", waiting.size(), found,
             format_duration(expected.seconds), format_duration(expected.seconds / jobs), jobs,
             expected.unknown > 0 ? fmt::format(", without {} runs that cannot be judged", expected.unknown) : "");
  if (expected.a100_seconds > 0) {
    fmt::print("calculated for one core with an A100: about {}, a speed-up of {:.3g}\n",
               format_duration(expected.a100_seconds), expected.seconds / expected.a100_seconds);
  }
}

}  // namespace

ExitStatus run_command(const Arguments& arguments) {
  const auto read = [&] {
    Study study = read_study(locate(arguments.subject, built_in_studies(), "study"),
                             arguments.full ? StudySize::full : StudySize::written);
    if (arguments.quick) make_quick(study);
    if (arguments.seeds) keep_seeds(study, *arguments.seeds);
    keep_only(study, arguments.only);
    return study;
  };
  StudyResources resources{.device = device_request_of(arguments),
                           .model = model_options_of(arguments),
                           .keeps_outdated = arguments.keep_outdated};
  if (arguments.out.empty() && !arguments.dry_run) throw InputError("--out is required; see --help");
  if (is_worker_rank(arguments)) {
    help_with_study(read, resources);
    return done;
  }
  resources.shard = shard_of(arguments.shard);
  const Study study = read();
  if (arguments.dry_run) {
    print_forecast(study, resources, arguments.out);
    return done;
  }
  Progress progress;
  ResultFolder folder(arguments.out, on_wait(progress, arguments.out));
  Index crashed = 0;
  try {
    crashed = run_study(study, folder, resources, progress);
  } catch (const Interrupted&) {
    throw RunError("interrupted, with {} runs stored; the same command goes on from there", folder.runs().size());
  }
  progress.clear();
  if (folder.runs().empty()) {
    progress.say("this shard has no runs");
    return done;
  }
  report_on(folder.runs(), arguments.out);
  if (crashed > 0)
    throw RunError("{} runs crashed, and are stored with their cause; the same command tries them again", crashed);
  return done;
}

ExitStatus report_command(const Arguments& arguments) {
  const Path first = arguments.paths.front();
  const bool is_alone = arguments.paths.size() == 1;
  if (std::error_code error; is_alone && std::filesystem::is_regular_file(first, error)) {
    const Path beside = Path(first).replace_extension().concat("-report");
    publish(make_report(read_throughput(first)), arguments.out.empty() ? beside : Path(arguments.out));
  } else if (arguments.out.empty()) {
    if (!is_alone) throw InputError("several folders need --out DIR, for their merged runs and the report");
    Names damaged;
    report_on(read_runs(first, &damaged), first);
  } else {
    const std::vector<Path> folders(arguments.paths.begin(), arguments.paths.end());
    merge_runs(folders);  // bad input must not leave an empty folder behind
    Progress progress;
    ResultFolder merged(arguments.out, on_wait(progress, arguments.out));
    merged.take_in(folders);
    report_on(merged.runs(), arguments.out);
  }
  return done;
}

}  // namespace yieldbench::cli
