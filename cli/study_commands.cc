#include "benchmarks/report/report.h"
#include "benchmarks/study_runner.h"
#include "shared.h"
#include "support/interrupt.h"

namespace yieldbench::cli {
namespace {

void report_on(const std::vector<Record>& runs, const Path& folder) {
  if (runs.empty()) throw InputError("{}: holds no runs", folder.string());
  const Report report = make_report(runs);
  write_report(report, folder);
  fmt::print("{}report: {}\n", report.summary, (folder / "report.html").string());
}

}  // namespace

ExitStatus run_command(const Arguments& arguments) {
  const Study study = read_study(locate(arguments.subject, built_in_studies(), "study"));
  Progress progress;
  ResultFolder folder(arguments.out,
                      [&] { progress.say("waiting for another process that is writing to " + arguments.out); });
  Index crashed = 0;
  try {
    crashed = run_study(study, folder, {device_request_of(arguments), model_options_of(arguments)}, progress);
  } catch (const Interrupted&) {
    throw RunError("interrupted, with {} runs stored; the same command goes on from there", folder.runs().size());
  }
  progress.clear();
  report_on(folder.runs(), arguments.out);
  if (crashed > 0)
    throw RunError("{} runs crashed, and are stored with their cause; the same command tries them again", crashed);
  return done;
}

ExitStatus report_command(const Arguments& arguments) {
  report_on(read_runs(arguments.subject), arguments.subject);
  return done;
}

}  // namespace yieldbench::cli
