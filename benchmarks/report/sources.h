#pragma once

#include "analyses/records/record.h"

namespace yieldbench {

/// Whose description of its method a run follows, and how closely.
std::string description_followed(const Record& run);

/// An entry for each method of these runs that has a citation. Its key is the method's name.
std::string to_bibtex(const std::vector<Record>& runs);

}  // namespace yieldbench
