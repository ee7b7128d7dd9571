#pragma once

#include <gmock/gmock.h>

#include "analyses/estimation.h"
#include "support/system/temporary_folder.h"

namespace yieldbench {

struct Scratch : TemporaryFolder {
  Path write(const std::string& name, std::string_view contents) const;
};

/// The file is named p.toml.
Problem parse_problem(std::string_view text);
/// Standard normals x1 to xD, which fail where the formula is negative. `model` adds lines to that table.
Problem formula_problem(const std::string& formula, int dimension = 1, const std::string& model = "");
Problem built_in(const std::string& name);

/// The outputs at some normals.
Matrix outputs_at(const Problem& problem, const Samples& normals);

/// Seeds 1 to `count`.
std::vector<Record> run_seeds(const Problem& problem, Request request, int count);

/// The message of the InputError that the action throws, or "accepted".
std::string refusal(const std::function<void()>& action);

}  // namespace yieldbench
