#pragma once

#include "support/system/files.h"

namespace yieldbench {

/// A new, empty folder among the system's temporary files. Throws RunError.
Path make_temporary_folder();

/// One that is removed with this object.
class TemporaryFolder {
 public:
  TemporaryFolder() = default;
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  const Path& path() const { return path_; }

 private:
  Path path_ = make_temporary_folder();
};

}  // namespace yieldbench
