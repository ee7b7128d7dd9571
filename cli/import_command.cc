#include "problems/openyield/import.h"
#include "shared.h"

namespace yieldbench::cli {

ExitStatus import_command(const Arguments& arguments) {
  std::vector<std::pair<Path, std::string>> files;
  for (const std::string& testbench : arguments.paths) {
    const ImportedFiles imported = import_openyield(testbench);
    for (const auto& [name, contents] : imported.files) {
      const Path file = Path(arguments.out) / name;
      if (std::filesystem::exists(file) || std::ranges::count(files, file, &decltype(files)::value_type::first) > 0)
        throw InputError("{}: exists already; give another folder with --out", file.string());
      files.emplace_back(file, contents);
    }
    print_warnings(imported.notes);
  }
  for (const auto& [file, contents] : files) {
    write_file(file, contents);
    if (file.extension() == ".toml") fmt::print("wrote {}\n", file.string());
  }
  return done;
}

}  // namespace yieldbench::cli
