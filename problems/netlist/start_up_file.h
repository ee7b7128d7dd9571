#pragma once

#include "support/system/files.h"
#include "support/text/text.h"

namespace yieldbench {

/// Comments around cards that came from included files, which a start-up file may have ngspice read in another dialect.
constexpr std::string_view start_of_include = "*yieldbench: included", end_of_include = "*yieldbench: end of included";

/// The text of the `.spiceinit` that ngspice reads when it is started in that folder, or nothing if there is none.
std::string read_start_up_file(const Path& folder);

/// The words that its `set` and `setcs` commands leave in a variable, such as `sourcepath`.
Names start_up_variable(const std::string& start_up_file, const std::string& name);

/// With `~/`, `$NAME` and `${NAME}` written out from the environment. A name that is not set stays as it is.
std::string with_environment(const std::string& path);

}  // namespace yieldbench
