#pragma once

#include "analyses/design/design_result.h"
#include "analyses/records/json.h"

namespace yieldbench {

Json estimate_to_json(const Estimate& estimate);
Estimate estimate_from(const Json& json);

/// The fields that it adds to a record.
Json design_to_json(const DesignResult& result);
DesignResult design_from(const Json& record);

Json optimum_to_json(const std::vector<DesignRange>& ranges, const Optimum& optimum);

}  // namespace yieldbench
