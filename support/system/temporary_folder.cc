#include "support/system/temporary_folder.h"

#include <cstdlib>

#include "support/errors.h"

namespace yieldbench {

Path make_temporary_folder() {
  std::error_code ignored;
  std::string pattern = std::filesystem::temp_directory_path(ignored) / "yieldbench-XXXXXX";
  if (ignored || mkdtemp(pattern.data()) == nullptr)
    throw RunError("cannot make a temporary folder; set TMPDIR to a folder that can be written");
  return pattern;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace yieldbench
