// The names that a release had for things that have been renamed. Only the forwarding headers include this.
#pragma once

// A data member can have no alias.
#define feared pessimistic
#define seeks_feared seeks_pessimistic
#define least_rows_a_leaf least_rows_per_leaf
#define instructions_a_sample instructions_per_sample
#define instructions_a_normal instructions_per_normal
#define variance_from_founders variance_from_ancestors

namespace yieldbench {

class Communicator;
class Transport;
struct Message;
using Team = Communicator;
using Post = Transport;
using Letter = Message;

class LinearisedLimit;
class Run;
template <class Limit = LinearisedLimit>
struct NearestOf : Limit {
  NearestOf(Run& run, double difference) : Limit(Limit::nearest(run, difference)) {}
};
using NearestLimit = NearestOf<>;

namespace gp {
class LatentProcess;
using Reading = LatentProcess;
}  // namespace gp
namespace process = gp;

namespace audit {
class SurrogateSet;
using Beliefs = SurrogateSet;
}  // namespace audit

}  // namespace yieldbench
