#pragma once

#include "support/system/files.h"
#include "support/text/text.h"

namespace yieldbench {

struct ImportedFiles {
  /// Each name with its contents.
  std::vector<std::pair<std::string, std::string>> files;
  /// What the user should know of the translation.
  Names notes;
};

/// Problems for ngspice from a testbench that OpenYield wrote for Xyce. docs/openyield.md lists the forms that are
/// translated. Throws InputError, with the line, for any other.
ImportedFiles import_openyield(const Path& testbench);

}  // namespace yieldbench
