#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "support/mpi/communicator.h"
#include "support/text/text.h"

namespace yieldbench::cli {

enum ExitStatus { done = 0, failed = 1, bad_input = 2, not_converged = 3 };

/// The command line. Each command reads its own part.
struct Arguments {
  std::string subject;  ///< the problem, study, folder or kind
  Names paths;          ///< of a command that takes several
  std::optional<std::string> corner;
  Names design;
  Names specs;
  Names corners;
  Names conditions;
  std::string variation;
  std::optional<double> sigma;
  std::string minimize;
  std::int64_t samples = 0;
  std::string markdown_file;
  std::string csv;
  std::optional<double> at_sigma;
  std::string replay;
  std::string weights;
  int steps = 3000;
  std::string shard;
  std::optional<std::int64_t> seeds;
  Names only;
  bool dry_run = false;
  bool quick = false;
  bool full = false;
  bool keep_outdated = false;
  std::optional<double> threshold;
  std::string out;
  std::string cache;
  std::string report;
  std::optional<std::int64_t> cells;
  std::string save_failures;
  std::optional<std::string> method;
  std::uint64_t seed = 1;
  double fom = 0.1;
  std::optional<std::int64_t> max_sims;
  Names settings;
  std::string device = "auto";
  int jobs = 0;
  bool json = false;
  bool markdown = false;
  /// As a shell would take it again.
  std::string command_line;
  /// Under mpirun.
  Communicator* communicator = nullptr;
};

ExitStatus estimate_command(const Arguments& arguments);
ExitStatus corners_command(const Arguments& arguments);
ExitStatus optimize_command(const Arguments& arguments);
ExitStatus sample_command(const Arguments& arguments);
ExitStatus signoff_command(const Arguments& arguments);
ExitStatus sizing_command(const Arguments& arguments);
ExitStatus optimum_command(const Arguments& arguments);
ExitStatus prior_command(const Arguments& arguments);
ExitStatus check_command(const Arguments& arguments);
ExitStatus import_command(const Arguments& arguments);
ExitStatus init_command(const Arguments& arguments);
ExitStatus run_command(const Arguments& arguments);
ExitStatus report_command(const Arguments& arguments);
ExitStatus compare_command(const Arguments& arguments);
ExitStatus twin_command(const Arguments& arguments);
ExitStatus list_command(const Arguments& arguments);

}  // namespace yieldbench::cli
