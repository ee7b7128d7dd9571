#include "problems/files/testbench.h"
#include "shared.h"

namespace yieldbench::cli {

ExitStatus init_command(const Arguments& arguments) {
  const Path netlist = arguments.subject;
  const Path file = arguments.out.empty() ? Path(netlist).replace_extension(".toml") : Path(arguments.out);
  if (std::filesystem::exists(file))
    throw InputError("{}: exists already; give another file with --out", file.string());
  const Testbench testbench{netlist, arguments.specs, arguments.corners, arguments.conditions};
  const std::string text = problem_file_text(testbench, file.parent_path());
  if (!testbench.specs.empty()) check_spec_names(testbench);
  write_file(file, text);
  fmt::print("wrote {}\n", file.string());
  return done;
}

}  // namespace yieldbench::cli
