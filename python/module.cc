#include "analyses/signoff/sizing.h"
#include "benchmarks/report/report.h"
#include "benchmarks/report/run_report.h"
#include "benchmarks/report/sample_report.h"
#include "benchmarks/report/signoff_report.h"
#include "benchmarks/study/scoring.h"
#include "benchmarks/study/study_runner.h"
#include "host.h"
#include "problems/catalogue.h"
#include "problems/files/problem_file.h"
#include "problems/files/problem_source.h"
#include "support/system/interrupt.h"
#include "surrogates/neural_module.h"

namespace yieldbench::python {
namespace {

DeviceRequest device_request(nb::handle name, const std::string& caller) {
  return static_cast<DeviceRequest>(to_setting(name, caller, "device", "device").choice({"auto", "cpu", "cuda"}));
}

ProblemSource source_of(const nb::dict& arguments) {
  return {.specs = nb::cast<Names>(arguments["specs"]),
          .corners = nb::cast<Names>(arguments["corners"]),
          .variation = nb::cast<std::string>(arguments["variation"]),
          .corner = nb::cast<std::optional<std::string>>(arguments["corner"]),
          .design = nb::cast<Names>(arguments["design"]),
          .conditions = nb::cast<Names>(arguments["conditions"])};
}

/// `given` is a `Problem`, or a name as the command line takes it.
Problem problem_for(Needs needs, nb::handle given, const nb::dict& arguments) {
  ProblemSource source = source_of(arguments);
  if (nb::isinstance<Problem>(given)) {
    if (!source.specs.empty() || !source.variation.empty() || !source.corners.empty() || !source.conditions.empty())
      throw InputError("specs, variation, corners and conditions are for a netlist");
    return at_chosen_setting(nb::cast<Problem>(given), source);
  }
  source.name = nb::cast<std::string>(given);
  return load_problem(source, needs);
}

/// A function's arguments, as a request and the resources for it.
class Call {
 public:
  Call(const std::string& name, Task task, const nb::dict& arguments)
      : given(to_setting(arguments, name)), device_(device_request(arguments["device"], name)) {
    request = {.task = task, .seed = static_cast<std::uint64_t>(given.at("seed").integer(0, std::int64_t{1} << 53))};
    if (const Setting* method = given.find("method")) request.method = method->text();
    if (const Setting* fom = given.find("fom")) request.fom = fom->positive();
    if (const Setting* budget = given.find("max_sims")) request.max_sims = budget->integer(1, largest_budget);
    for (const Setting& option : given.at("options").table()) request.options.push_back({option.key, option.value});
    if (const Setting* jobs = given.find("jobs")) options_.jobs = static_cast<int>(jobs->integer(1, 4096));
    if (const Setting* cache = given.find("cache")) options_.cache = cache->text();
  }

  double sigma(std::string_view key) const {
    if (given.at(key).positive() > largest_sigma)
      given.at(key).refuse(fmt::format("must be at most {}", largest_sigma));
    return given.at(key).number();
  }

  /// `analysis` takes the resources, and gives a record.
  template <class Analysis>
  auto run(const Analysis& analysis) const {
    std::invoke_result_t<Analysis, Resources> record;
    without_python([&] {
      Names warnings;
      record = analysis(Resources{choose_device_for_run(device_, options_.jobs, warnings), options_});
      record.warnings.insert(record.warnings.begin(), warnings.begin(), warnings.end());
    });
    return record;
  }

  Setting given;
  Request request;

 private:
  DeviceRequest device_;
  ModelOptions options_;
};

/// The function takes the inputs, and gives a column for each spec.
Problem problem_from_function(const nb::dict& settings, nb::object function) {
  const Callback callback = [held = hold(std::move(function))](const Names& /*names*/, const Matrix& inputs) {
    Matrix outputs;
    call_python([&] { outputs = nb::cast<Matrix>((*held)(nb::cast(inputs, nb::rv_policy::copy))); });
    return outputs;
  };
  return read_problem(to_setting(settings, "Problem"), "Problem", callback);
}

std::string run_task(const std::string& name, nb::handle source, const nb::dict& arguments) {
  const Call call(name, static_cast<Task>(*find_name(task_names(), name)), arguments);
  const Problem problem =
      problem_for(call.request.task == Task::corners ? Needs::specs_and_corners : Needs::specs, source, arguments);
  if (call.given.find("at_sigma") == nullptr)
    return to_json(call.run([&](const Resources& resources) { return estimate(problem, call.request, resources); }));
  const double sigma = call.sigma("at_sigma");
  return to_json(
      call.run([&](const Resources& resources) { return find_tail_values(problem, call.request, sigma, resources); }));
}

/// The arguments of a `Report`.
Names report_of(const std::string& json, const std::string& text, const Page& page, const std::string& csv) {
  return {json, text, page.html(), page.fragment(), page.markdown(), csv};
}

Names run_sample(nb::handle source, const nb::dict& arguments) {
  const Call call("sample", Task::estimate, arguments);
  const Problem problem = problem_for(Needs::all_outputs, source, arguments);
  const std::int64_t count = call.given.at("samples").integer(2, most_samples);
  const SampleRecord record = call.run(
      [&](const Resources& resources) { return sample_outputs(problem, count, call.request.seed, resources); });
  return report_of(to_json(record), describe_sample(record), sample_page(record), samples_as_csv(record));
}

/// With `minimize` among the arguments, it sizes the one problem.
Names run_signoff(const nb::list& sources, const nb::dict& arguments) {
  const Call call("signoff", Task::estimate, arguments);
  Names names;
  std::vector<Problem> problems;
  for (const nb::handle source : sources) {
    if (nb::isinstance<Problem>(source)) {
      problems.push_back(problem_for(Needs::specs, source, arguments));
    } else {
      names.push_back(nb::cast<std::string>(source));
    }
  }
  std::ranges::move(load_benches(names, source_of(arguments)), std::back_inserter(problems));
  if (problems.empty()) throw InputError("signoff needs at least one problem");
  const double sigma = call.sigma("sigma");
  const Setting* const cost = call.given.find("minimize");
  const SignoffRecord record = call.run([&](const Resources& resources) {
    return cost != nullptr ? size_design(problems[0], cost->text(), call.request, sigma, resources)
                           : sign_off(problems, call.request, sigma, resources);
  });
  return report_of(to_json(record), describe_signoff(record), signoff_page(record), to_csv(signoff_table(record)));
}

/// `source` is a study's name or file, or its settings.
void run_and_report(nb::handle source, const std::vector<Problem>& known, const std::string& out,
                    const nb::dict& arguments) {
  const Setting given = to_setting(arguments, "run_study");
  const StudySize size = given.at("full").flag() ? StudySize::full : StudySize::written;
  Study study = nb::isinstance<nb::dict>(source)
                    ? read_study(to_setting(source, "run_study"), "run_study", known, size)
                    : read_study(locate(nb::cast<std::string>(source), built_in_studies(), "study"), size);
  if (const Setting* seeds = given.find("seeds")) keep_seeds(study, seeds->integer(1, 100'000));
  keep_only(study, nb::cast<Names>(arguments["only"]));
  StudyResources resources{.device = device_request(arguments["device"], "run_study"),
                           .keeps_outdated = given.at("keep_outdated").flag()};
  if (const Setting* jobs = given.find("jobs")) resources.model.jobs = static_cast<int>(jobs->integer(1, 4096));
  if (const Setting* cache = given.find("cache")) resources.model.cache = cache->text();
  forking_without_python([&] {
    Progress progress;
    ResultFolder folder(out, [&] { progress.say("waiting for another process that is writing to " + out); });
    const Index crashed = run_study(study, folder, resources, progress);
    write_report(report_on_folder(folder.runs(), out), out);
    const auto first = std::ranges::find(folder.runs(), Status::error, &Record::status);
    if (crashed > 0)
      throw RunError("{} runs crashed, and are stored with their cause: {}", crashed, join(first->warnings, " "));
  });
}

Names stored_runs(const std::string& folder) {
  const std::vector<Record> runs = read_runs(folder);
  Names lines;
  for (const ProblemScores& problem : score_runs(runs)) {
    for (const Score& score : problem.methods) {
      for (const Record* run : score.runs) lines.push_back(to_json(*run));
    }
  }
  return lines;
}

std::string runs_as_html(const Names& lines) {
  std::vector<Record> runs;
  for (const std::string& line : lines) runs.push_back(parse_record(line, "Table"));
  return make_report(runs).fragment;
}

Names built_in(const std::string& kind) {
  Names names;
  if (const std::optional<std::size_t> task = find_name(task_names(), kind)) {
    for (const auto& entry : methods_for(static_cast<Task>(*task))) names.push_back(entry.first);
  } else {
    for (const auto& entry : kind == "studies" ? built_in_studies() : built_in_problems()) names.push_back(entry.first);
  }
  return names;
}

void translate_interrupt(const std::exception_ptr& error, void* /*payload*/) {
  try {
    std::rethrow_exception(error);
  } catch (const Interrupted&) {
    PyErr_SetNone(PyExc_KeyboardInterrupt);
  }
}

}  // namespace

NB_MODULE(_core, module) {
  // Methods stay registered until the process ends, and with them all that they refer to.
  nb::set_leak_warnings(false);
  const nb::exception<InputError> bad_input(module, "InputError", PyExc_ValueError);
  const nb::exception<RunError> failed(module, "RunError", PyExc_RuntimeError);
  keep_libtorch_in_worker();
  nb::register_exception_translator(translate_interrupt);

  nb::class_<Problem>(module, "Problem").def_ro("name", &Problem::name);
  module.attr("version") = this_machine().version;
  module.def("problem_from_function", problem_from_function);
  module.def("run_task", run_task);
  module.def("run_sample", run_sample);
  module.def("run_signoff", run_signoff);
  module.def("run_study", run_and_report);
  module.def("stored_runs", stored_runs);
  module.def("run_as_html", [](const std::string& line) { return run_fragment(parse_record(line, "Result")); });
  module.def("runs_as_html", runs_as_html);
  module.def("built_in", built_in);
  bind_methods(module);
}

}  // namespace yieldbench::python
