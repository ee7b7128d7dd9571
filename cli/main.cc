#include <cmath>
#include <cstring>

#include "analyses/records/provenance.h"
#include "analyses/sample.h"
#include "analyses/tail_value.h"
#include "command_help.h"
#include "estimators/core/method.h"
#include "support/errors.h"
#include "support/system/interrupt.h"
#include "support/system/parallel.h"

namespace yieldbench::cli {
namespace {

/// Exact in a double, and in any reader of JSON.
constexpr double largest_seed = 0x1p53;

double whole_number(const std::string& flag, const std::string& text, double least, double most) {
  const std::optional<double> value = parse_number(text);
  if (!value || !(*value >= least && *value <= most) || *value != std::floor(*value)) {
    throw InputError("{} is \"{}\", but must be a whole number from {} to {:.0f}", flag, excerpt(text), least, most);
  }
  return *value;
}

/// An option that takes a whole number in any notation, such as 1e8.
template <class Target>
void add_count(CLI::App& command, const std::string& flag, Target& target, double least, double most,
               const std::string& help) {
  const auto store = [=, &target](const std::string& text) {
    target = static_cast<std::int64_t>(whole_number(flag, text, least, most));
  };
  command.add_option_function<std::string>(flag, store, help)->type_name("N");
}

void add_specs(CLI::App& command, Arguments& arguments) {
  command.add_option("--spec", arguments.specs, "A netlist's limit, with < or >; may be repeated")
      ->type_name("\"NAME<LIMIT\"")
      ->allow_extra_args(false);
}

void add_conditions(CLI::App& command, Arguments& arguments) {
  command.add_option("--condition", arguments.conditions, "A netlist's temp, .param or source; may be repeated")
      ->type_name("NAME=LIST")
      ->allow_extra_args(false);
}

void add_corners(CLI::App& command, Arguments& arguments) {
  command.add_option("--corners", arguments.corners, "A netlist's process corners, or library sections")
      ->type_name("NAME,...")
      ->delimiter(',')
      ->allow_extra_args(false);
  add_conditions(command, arguments);
}

CLI::Option* add_sigma(CLI::App& command, const std::string& flag, std::optional<double>& target,
                       const std::string& help) {
  const auto store = [=, &target](const std::string& text) {
    target = parse_number(text).value_or(0);
    if (!(target > 0 && target <= largest_sigma))
      throw InputError("{} is \"{}\", but must be above 0 and at most {}", flag, excerpt(text), largest_sigma);
  };
  return command.add_option_function<std::string>(flag, store, help)->type_name("X");
}

void add_problem(CLI::App& command, Arguments& arguments) {
  if (command.get_name() == "signoff") {
    command.add_option("PROBLEM", arguments.paths, "Problem files, netlists or built-in names")->required();
  } else {
    command.add_option("PROBLEM", arguments.subject, "A problem file, a netlist, or a built-in name")->required();
  }
  add_specs(command, arguments);
  command.add_option("--variation", arguments.variation, "The draws that vary: all (default), process or mismatch")
      ->type_name("KIND")
      ->check(CLI::IsMember({"all", "process", "mismatch"}));
}

void add_jobs(CLI::App& command, Arguments& arguments, const std::string& help) {
  add_count(command, "--jobs", arguments.jobs, 1, 4096, help + " (default: one a core)");
}

void add_device(CLI::App& command, Arguments& arguments) {
  command.add_option("--device", arguments.device, "Where the kernels run: auto (default), cpu or cuda")
      ->type_name("NAME")
      ->check(CLI::IsMember({"auto", "cpu", "cuda"}));
}

void add_cache(CLI::App& command, Arguments& arguments) {
  command.add_option("--cache", arguments.cache, "Store simulations here, and start from them")->type_name("DIR");
}

void add_seed(CLI::App& command, Arguments& arguments) {
  add_count(command, "--seed", arguments.seed, 0, largest_seed, "The same seed gives the same result (default: 1)");
}

void add_json(CLI::App& command, Arguments& arguments) {
  command.add_flag("--json", arguments.json, "Print one JSON object and nothing else");
}

void add_corner(CLI::App& command, Arguments& arguments) {
  command.add_option("--corner", arguments.corner, "One of the problem's corners (default: the first)")
      ->type_name("NAME");
}

void add_design(CLI::App& command, Arguments& arguments) {
  command.add_option("--design", arguments.design, "A design parameter's value; may be repeated")
      ->type_name("NAME=VALUE")
      ->allow_extra_args(false);
}

/// Those of every command that runs a method.
void add_method_options(CLI::App& command, Arguments& arguments) {
  add_problem(command, arguments);
  command.add_option("--method", arguments.method, "One of `list methods` (default: audit)")->type_name("NAME");
  add_seed(command, arguments);
  const auto store_fom = [&arguments](const std::string& text) {
    arguments.fom = parse_number(text).value_or(0);
    if (!(arguments.fom > 0 && std::isfinite(arguments.fom))) {
      throw InputError("--fom is \"{}\", but must be a positive number", excerpt(text));
    }
  };
  command.add_option_function<std::string>("--fom", store_fom, "Stop at this relative standard error (default: 0.1)")
      ->type_name("X");
  add_count(command, "--max-sims", arguments.max_sims, 1, 1e14, "The budget of simulations (default: the method's)");
  command.add_option("--set", arguments.settings, "An option of the method; may be repeated")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
  add_device(command, arguments);
  add_jobs(command, arguments, "Threads or simulators");
  add_json(command, arguments);
  add_cache(command, arguments);
  command.footer("`yieldbench help METHOD` shows a method's source and options.");
}

void add_estimate_options(CLI::App& command, Arguments& arguments) {
  add_method_options(command, arguments);
  add_corner(command, arguments);
  add_design(command, arguments);
  command.add_option("--save-failures", arguments.save_failures, "Write the likeliest failures as CSV")
      ->type_name("FILE");
  command.add_option("--report", arguments.report, "Write an HTML page on why the circuit fails")->type_name("FILE");
  add_count(command, "--cells", arguments.cells, 1, 1e15, "Also give the yield of this many independent cells");
  command.add_option("--replay", arguments.replay, "Write the likeliest failure as a netlist for ngspice")
      ->type_name("FILE");
  add_sigma(command, "--at-sigma", arguments.at_sigma, "Find the value of a spec's output at this sigma")
      ->excludes("--replay", "--save-failures", "--cells");
}

/// Returns the options.
std::vector<CLI::Option*> add_pages(CLI::App& command, Arguments& arguments, const std::string& rows) {
  return {command.add_option("--report", arguments.report, "Write an HTML page")->type_name("FILE"),
          command.add_option("--markdown", arguments.markdown_file, "Write its tables as Markdown")->type_name("FILE"),
          command.add_option("--csv", arguments.csv, "Write a row for " + rows)->type_name("FILE")};
}

void add_signoff_options(CLI::App& command, Arguments& arguments) {
  add_method_options(command, arguments);
  add_sigma(command, "--sigma", arguments.sigma, "The sigma that every spec must hold to")->required();
  add_corners(command, arguments);
  add_design(command, arguments);
  add_pages(command, arguments, "each spec at each corner");
  command.add_option("--replay", arguments.replay, "Write each spec's worst sample as an include file")
      ->type_name("DIR");
  command.footer("");
}

void add_sample_options(CLI::App& command, Arguments& arguments) {
  add_problem(command, arguments);
  arguments.samples = default_samples;
  add_count(command, "--samples", arguments.samples, 2, most_samples, "The number of samples (default: 500)");
  add_corner(command, arguments);
  add_conditions(command, arguments);
  add_design(command, arguments);
  add_seed(command, arguments);
  add_device(command, arguments);
  add_jobs(command, arguments, "Threads or simulators");
  add_json(command, arguments);
  add_cache(command, arguments);
  add_pages(command, arguments, "each sample");
}

void add_optimize_options(CLI::App& command, Arguments& arguments) {
  add_method_options(command, arguments);
  add_corner(command, arguments);
  CLI::Option* const sigma =
      add_sigma(command, "--sigma", arguments.sigma, "Sign off to this sigma at every corner, and");
  sigma->needs(
      command.add_option("--minimize", arguments.minimize, "make this cost least, such as \"w*l\" or an output")
          ->type_name("FORMULA")
          ->needs(sigma));
  for (CLI::Option* page : add_pages(command, arguments, "each spec at each corner")) page->needs(sigma);
}

/// With quotes wherever a shell would need them.
std::string command_line_of(std::span<char*> words) {
  std::string line = "yieldbench";
  for (const std::string word : words.subspan(1)) {
    const auto is_plain = [](char one) { return is_name_character(one) || std::strchr("-+=.,/:", one) != nullptr; };
    line +=
        ' ' +
        (!word.empty() && std::ranges::all_of(word, is_plain) ? word : "'" + replace_all(word, "'", R"('\'')") + "'");
  }
  return line;
}

void add_prior_options(CLI::App& command, Arguments& arguments) {
  command.add_option("--out", arguments.out, "A new prior's file, or the folder for --compare's report")
      ->type_name("PATH");
  add_count(command, "--steps", arguments.steps, 1, 1e8, "The steps of training (default: 3000)");
  command.add_option("--weights", arguments.weights, "The prior to check (default: the built-in one)")
      ->type_name("FILE");
  command.add_option("--compare", arguments.subject, "Measure its error on a problem, beside other surrogates")
      ->type_name("PROBLEM");
  add_seed(command, arguments);
  add_device(command, arguments);
  add_json(command, arguments);
  command.get_option("--json")->excludes("--compare");
}

void add_twin_options(CLI::App& command, Arguments& arguments) {
  add_problem(command, arguments);
  command.add_option("--out", arguments.out, "The safetensors file to write")->required()->type_name("FILE");
  add_count(command, "--max-sims", arguments.max_sims, 300, 1e6, "Simulations, a third for checking (default: 6000)");
  add_seed(command, arguments);
  add_device(command, arguments);
  add_jobs(command, arguments, "Threads or simulators");
  add_cache(command, arguments);
  add_json(command, arguments);
}

int dispatch(int argc, char** argv, std::unique_ptr<Communicator>& communicator) {
  CLI::App app{"Estimates rare failure rates of circuits, and compares the methods that do", "yieldbench"};
  app.formatter(std::make_shared<CompactHelp>());
  app.footer(
      "Exit status: 0 done; 1 a failure at run time, a regression or a failed\nsign-off; 2 bad input; 3 a "
      "result that is printed, but not converged or decided.");
  app.set_version_flag(
      "--version", [] { return fmt::format("yieldbench {} ({})", this_machine().version, this_machine().commit); },
      "Print the version");
  app.require_subcommand(1);
  Arguments arguments{.command_line = command_line_of(std::span(argv, argc))};
  std::function<ExitStatus(const Arguments&)> chosen;
  Names names;
  const auto add = [&](const std::string& name, const std::string& help, const decltype(chosen)& run) -> CLI::App& {
    names.push_back(name);
    return *app.add_subcommand(name, help)->footer("")->callback([&chosen, run] { chosen = run; });
  };

  add_estimate_options(add("estimate", "Estimate one failure probability", estimate_command), arguments);

  CLI::App& corners = add("corners", "Estimate the yield at every corner, from one budget", corners_command);
  add_method_options(corners, arguments);
  add_design(corners, arguments);
  add_corners(corners, arguments);

  add_sample_options(add("sample", "Show each output's distribution and its causes", sample_command), arguments);
  add_signoff_options(add("signoff", "Judge whether every spec holds at every corner", signoff_command), arguments);
  add_optimize_options(add("optimize", "Find the safest design, or the cheapest that signs off", optimize_command),
                       arguments);

  CLI::App& check = add("check", "Validate a problem, and simulate its nominal point", check_command);
  add_problem(check, arguments);
  add_corner(check, arguments);
  add_design(check, arguments);
  add_jobs(check, arguments, "Simulator processes");
  add_json(check, arguments);

  CLI::App& init = add("init", "Write a problem file for a netlist", init_command);
  init.add_option("NETLIST", arguments.subject, "An ngspice netlist")->required();
  add_specs(init, arguments);
  add_corners(init, arguments);
  init.add_option("--out", arguments.out, "The file to write (default: NETLIST with .toml)")->type_name("FILE");

  CLI::App& translate = add("import", "Make problems of the testbenches that OpenYield writes", import_command);
  translate.add_option("NETLIST", arguments.paths, "One or more, in Xyce's dialect")->required();
  translate.add_option("--out", arguments.out, "The folder for the netlists and problem files")
      ->required()
      ->type_name("DIR");

  CLI::App& run = add("run", "Run or resume a study of methods, problems and seeds", run_command);
  run.add_option("STUDY", arguments.subject, "A study file, or a name from `list studies`")->required();
  run.add_option("--out", arguments.out, "The folder for the runs and the report")->type_name("DIR");
  add_count(run, "--seeds", arguments.seeds, 1, 1e5, "Make only the first N seeds");
  run.add_option("--only", arguments.only, "Make only the runs of these problems and methods")
      ->type_name("NAME,...")
      ->allow_extra_args(false);
  run.add_flag("--quick", arguments.quick, "Make every table from a twentieth of the seeds");
  run.add_flag("--full", arguments.full, "Give the methods their papers' sizes, and ten seeds");
  run.add_flag("--dry-run", arguments.dry_run, "List the missing runs, and their time here and on an A100");
  run.add_flag("--keep-outdated", arguments.keep_outdated, "Keep runs whose method's code or simulator has changed");
  add_device(run, arguments);
  add_jobs(run, arguments, "Runs at a time");
  add_cache(run, arguments);

  run.add_option("--shard", arguments.shard, "Make only part I of N; I may count from 0 or from 1")->type_name("I/N");

  CLI::App& report = add("report", "Make tables and plots from stored runs, without simulating", report_command);
  report.add_option("DIR", arguments.paths, "Folders that `run` wrote, or one file of yieldbench-throughput")
      ->required();
  report.add_option("--out", arguments.out, "Merge the runs into this folder, and report there")->type_name("DIR");

  CLI::App& compare =
      add("compare", "Find regressions between two result folders or throughput files", compare_command);
  compare.add_option("OLD_NEW", arguments.paths, "The earlier one, then the later one")->required()->expected(2);
  compare.add_option("--threshold", arguments.threshold, "The least slowdown that counts (default: 0.1; runs: 0.33)")
      ->type_name("X")
      ->check(CLI::Range(0.0, 0.99));
  add_json(compare, arguments);

  add_twin_options(add("twin", "Fit a network that stands in for a problem's simulator", twin_command), arguments);

  CLI::App& optimum =
      add("optimum", "Search a formula's or twin's designs densely, for its [reference]", optimum_command);
  add_problem(optimum, arguments);
  add_seed(optimum, arguments);
  add_device(optimum, arguments);
  add_json(optimum, arguments);

  add_prior_options(add("prior", "Check the learned prior on fresh tasks, or train one", prior_command), arguments);

  CLI::App& list = add("list", "Show what is built in", list_command);
  list.add_option("KIND", arguments.subject, "One of methods, problems and studies")
      ->required()
      ->check(CLI::IsMember({"methods", "problems", "studies"}));
  list.add_flag("--markdown", arguments.markdown, "Print the manual's page");
  add_json(list, arguments);

  CLI::App& explain = add("help", "Explain a command or a method", std::bind_front(help_command, std::cref(app)));
  CLI::Option* const topic = explain.add_option("TOPIC", arguments.subject, "The name of a command or a method");
  explain.add_flag("--markdown", arguments.markdown, "Print the manual's page on all commands")->excludes(topic);

  if (argc > 1 && argv[1][0] != '-' && !find_name(names, argv[1])) {
    throw InputError("there is no command \"{}\"{}", excerpt(argv[1]), suggest(argv[1], names));
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    throw InputError("{}; see --help", error.what());
  }
  if (find_name({"estimate", "corners", "sample", "signoff", "optimize", "run"}, app.get_subcommands()[0]->get_name()))
    communicator = Communicator::join(!arguments.shard.empty());
  arguments.communicator = communicator.get();
  if (communicator && arguments.jobs == 0) arguments.jobs = 1;  // the ranks already fill the cores
  if (communicator && arguments.jobs > available_cores()) unpin_from_cores();
  catch_interrupts();
  const ExitStatus status = chosen(arguments);
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) throw RunError("cannot write to standard output");
  return status;
}

int complain(const std::exception& error, ExitStatus status) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return status;
}

}  // namespace
}  // namespace yieldbench::cli

int main(int argc, char** argv) {
  using namespace yieldbench;
  std::unique_ptr<Communicator>
      communicator;  // outlives the error message, since mpirun ends every rank once one has left
  try {
    return cli::dispatch(argc, argv, communicator);
  } catch (const InputError& error) {
    return cli::complain(error, cli::bad_input);
  } catch (const std::exception& error) {
    return cli::complain(error, cli::failed);
  }
}
