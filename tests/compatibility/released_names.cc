// Compiled against an installation, after every header that a release has installed.

#include <type_traits>

#include "estimators/audit/pool.h"
#include "estimators/sampling/gradient_search.h"
#include "problems/model.h"
#include "support/team.h"
#include "surrogates/process/reading.h"

using namespace yieldbench;

int rank_of(Team& team, Post& post, const audit::Beliefs& beliefs, const audit::Regions& regions) {
  static_assert(std::is_class_v<process::Reading>);
  const ModelOptions options{.team = &team};
  const Letter letter{.from = post.rank()};
  return options.team->rank() + letter.from + static_cast<int>(beliefs.dimension() + regions.feared.components());
}

bool has_boundary(Run& run) { return jump_to_boundary(NearestLimit(run, 0.05), 1, 1).has_value(); }
