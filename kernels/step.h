#pragma once

#include <cstdint>

// Plain data that both back ends execute. A back end works on a tile: rows of floats with a sample in each lane.
namespace yieldbench {

/// The arithmetic of formulas. a, b and c are rows; k0 and k1 are constants. NaN in gives NaN out.
enum class Operation : std::int32_t {
  constant,    ///< k0
  affine,      ///< k0 a + k1
  add_scaled,  ///< k0 a + b
  multiply,
  divide,
  power,
  minimum,
  maximum,
  less,  ///< 1 or 0
  less_equal,
  choose,  ///< b where a is not 0, else c
  sqrt,
  exp,
  log,
  sin,
  cos,
  tan,
  abs,
  log_normal_cdf,
  floor,
};

template <class Constant>
struct BasicInstruction {
  Operation operation = Operation::constant;
  std::int32_t target = 0;
  std::int32_t a = 0;
  std::int32_t b = 0;
  std::int32_t c = 0;
  Constant k0 = 0;
  Constant k1 = 0;
};
using TileInstruction = BasicInstruction<float>;

/// `n` stands for the plan's numbers from the step's offset on.
enum class StepKind : std::int32_t {
  draw,          ///< `outputs` standard normals
  shift,         ///< moves them to one of `inputs` components; n: thresholds, scales, means
  load,          ///< `outputs` columns of the batch's input
  store,         ///< `inputs` rows to the batch's output, from column `extra` on
  fill,          ///< target = n[0]
  dense,         ///< targets = W sources + bias; n: W row by row, bias
  relu,          ///< in place
  silu,          ///< in place: x / (1 + e^-x)
  squared_norm,  ///< target = the sum of the sources' squares
  gaussian_sum,  ///< target += sum of w exp(source + c extra); n: c, w
  log_sum_exp,   ///< target = ln(e^target + sum of exp(source + c extra)); n: c
  formula,       ///< `inputs` instructions from the offset on
  tally,         ///< counts samples with a negative source, each of weight exp(-extra); NaN fails if `outputs` is 1
  with_squares,  ///< targets = the sources x, followed by each x^2 - 1
  matern,        ///< each target = the Matern 5/2 correlation of the sources with a centre; n: the centres
  propose,       ///< targets = the move's `keep` times the sources, plus its `noise` times the targets
  accept,        ///< where `extra` is below the move's threshold: targets = the sources and `extra`, and `extra` = -1
};

struct Step {
  StepKind kind = StepKind::fill;
  std::int32_t source = 0;  ///< first row read
  std::int32_t inputs = 0;
  std::int32_t target = 0;  ///< first row written
  std::int32_t outputs = 0;
  std::int32_t extra = 0;
  std::int64_t offset = 0;
};

/// A draw's Philox key is the seed, and its counter is (sample, coordinate / 4, stream).
struct StreamAddress {
  std::uint64_t seed = 0;
  std::uint64_t stream = 0;
};
/// The second counter word holds the sample's top 16 bits under the block of four coordinates.
constexpr int block_shift = 16;
/// The block whose first word chooses a sample's mixture component.
constexpr std::uint32_t component_block = 0xFFFF;

/// One step of Markov chains. It changes from call to call, and so is no part of a plan.
struct ChainMove {
  float keep = 1;
  float noise = 0;
  float threshold = 0;
};

/// The samples that one call of a plan covers. Input and output are column-major, with `count` rows.
struct Batch {
  StreamAddress address;
  std::int64_t first_sample = 0;
  std::int64_t count = 0;
  const float* input = nullptr;
  float* output = nullptr;
  /// Resident tables are in memory that the back end has allocated, and are not copied.
  bool input_is_resident = false;
  bool output_is_resident = false;
  /// If given, sample i is row `input_rows[i]` of a resident input that has `input_height` rows.
  const std::int32_t* input_rows = nullptr;
  std::int64_t input_height = 0;
  ChainMove move{};
};

/// Dense steps sum this many products at a time, which bounds rounding and keeps the rows in cache.
constexpr int dense_chunk = 128;

}  // namespace yieldbench
