#pragma once

#include "problems/problem.h"
#include "support/formats/settings.h"

namespace yieldbench {

/// A netlist that stands for a problem by itself: its draws are the variables.
struct Testbench {
  Path netlist;
  /// Such as "tread<88p", or "0.9<gain<1.1".
  Names specs;
  /// Process corners such as "ff", or sections of the netlist's library.
  Names corners;
  /// Such as "temp=-40,27,125".
  Names conditions;
};

/// By its extension.
bool is_netlist_file(const Path& file);

/// The process corners tt, ff, ss, fs and sf that the netlist's libraries have, with the netlist's own first.
Names process_corners_of(const Netlist& netlist);

/// The sections of the netlist's libraries that make up a process corner such as "ff". Empty for any other name.
Sections process_sections(const Netlist& netlist, const std::string& corner);

/// A problem file for it, which is to stand in `folder`. Throws InputError.
std::string problem_file_text(const Testbench& testbench, const Path& folder);

/// Throws InputError for a spec that is no number, or whose output the netlist lacks.
void check_spec_names(const Testbench& testbench);

/// The settings of that file, were it beside the netlist. Their errors name the netlist. Throws InputError.
Setting testbench_settings(const Testbench& testbench);

}  // namespace yieldbench
