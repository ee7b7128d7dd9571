#pragma once

#include "analyses/records/record.h"
#include "benchmarks/layout/layout.h"
#include "benchmarks/records/throughput_file.h"
#include "benchmarks/report/table.h"

namespace yieldbench {

struct Report {
  /// By their paths in the results folder.
  std::map<std::string, std::string> files;
  /// The tables, for a terminal.
  std::string summary;
  /// The page's body, for a notebook.
  std::string fragment;

  /// In every format.
  Table add_table(const std::string& stem, Table table, const Caption& caption = {});
  const std::string& add_plot(const std::string& stem, std::string svg);
};

/// A pure function of the records, in whatever order they come, and of the layouts. A problem that no layout shows
/// gets a section of its own.
Report make_report(const std::vector<Record>& records, const std::vector<Layout>& layouts = {});

/// With the folder's own layouts. The printed forms that its subfolder `full` has at their papers' sizes join its
/// tables.
Report report_on_folder(std::vector<Record> records, const Path& folder);

/// Each kernel as a share of its limit, the roofline, and where each method's time goes.
Report make_report(const ThroughputFile& file);

void write_report(const Report& report, const Path& folder);

}  // namespace yieldbench
