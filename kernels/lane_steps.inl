// The steps in which a sample needs nothing but its own lane. Included after lane_math.inl.
//
// The back end also defines tile_width, and first_lane() and lane_stride: a CPU thread walks over the tile's packs,
// and a CUDA thread has one lane.

#define YB_EACH_LANE(lane) for (int lane = first_lane(); lane < tile_width; lane += lane_stride)

/// Where a step finds its rows and constants.
struct Tile {
  float* rows;
  const float* numbers;
  const TileInstruction* instructions;
  StreamAddress address;
  std::uint64_t first_sample;

  YB_LANE_MEMBER float* row(int index) const { return rows + index * tile_width; }
};

YB_LANE void shift_step(const Step& step, const Tile& tile) {
  const int components = step.inputs;
  const float* const thresholds = tile.numbers + step.offset;
  const float* const scales = thresholds + components;
  const float* const means = scales + components;
  YB_EACH_LANE(lane) {
    const Word choice =
        LaneGenerator(tile.address, tile.first_sample + lane).words(component_block).a & word(INT32_MAX);
    // A binary search in which every lane takes the same number of steps.
    Word component = word(0);
    for (int span = components; span > 1; span -= span / 2) {
      const Word probe = component + word(span / 2);
      component = choose(choice < to_bits(gather(thresholds, probe)), component, probe);
    }
    const Real scale = gather(scales, component);
    for (int d = 0; d < step.outputs; ++d) {
      float* const target = tile.row(step.target + d) + lane;
      const Real mean = components == 1 ? real(means[d]) : gather(means + d * components, component);
      store(mul_add(scale, load(target), mean), target);
    }
  }
}

YB_LANE void activation_step(const Step& step, const Tile& tile) {
  for (int j = 0; j < step.outputs; ++j) {
    float* const row = tile.row(step.target + j);
    if (step.kind == StepKind::relu) {
      YB_EACH_LANE(lane) store(larger(load(row + lane), real(0)), row + lane);
    } else {
      YB_EACH_LANE(lane) {
        const Real x = load(row + lane);
        store(x / (real(1) + exponential_term(smaller(negate(x), real(60)))), row + lane);
      }
    }
  }
}

/// In short partial sums, which round less.
struct SquareSum {
  Real finished, partial;

  YB_LANE_MEMBER SquareSum() : finished(real(0)), partial(real(0)) {}
  YB_LANE_MEMBER Real value() const { return finished + partial; }
  YB_LANE_MEMBER void add(Real x, int position) {
    partial = mul_add(x, x, partial);
    if (position % 32 < 31) return;
    finished = value();
    partial = real(0);
  }
};

YB_LANE void squared_norm_step(const Step& step, const Tile& tile) {
  YB_EACH_LANE(lane) {
    SquareSum total;
    for (int d = 0; d < step.inputs; ++d) total.add(load(tile.row(step.source + d) + lane), d);
    store(total.value(), tile.row(step.target) + lane);
  }
}

YB_LANE Real quadratic_exponent(const Step& step, const Tile& tile, int term, int lane, Real squared_norm) {
  return mul_add(real(tile.numbers[step.offset + term]), squared_norm, load(tile.row(step.source + term) + lane));
}

YB_LANE void gaussian_sum_step(const Step& step, const Tile& tile) {
  const float* const weights = tile.numbers + step.offset + step.inputs;
  YB_EACH_LANE(lane) {
    const Real norm = load(tile.row(step.extra) + lane);
    Real sum = real(0);
    for (int j = 0; j < step.inputs; ++j) {
      sum = mul_add(real(weights[j]), exponential_term(quadratic_exponent(step, tile, j, lane, norm)), sum);
    }
    store(load(tile.row(step.target) + lane) + sum, tile.row(step.target) + lane);
  }
}

YB_LANE void log_sum_exp_step(const Step& step, const Tile& tile) {
  YB_EACH_LANE(lane) {
    const Real norm = load(tile.row(step.extra) + lane);
    const Real before = load(tile.row(step.target) + lane);
    Real largest = before;
    for (int j = 0; j < step.inputs; ++j) {
      const Real exponent = quadratic_exponent(step, tile, j, lane, norm);
      store(exponent, tile.row(step.source + j) + lane);
      largest = larger(largest, exponent);
    }
    Real sum = exponential_term(before - largest);
    for (int j = 0; j < step.inputs; ++j)
      sum = sum + exponential_term(load(tile.row(step.source + j) + lane) - largest);
    store(largest + log_of_positive(sum), tile.row(step.target) + lane);
  }
}

YB_LANE void run_instruction(const TileInstruction& instruction, const Tile& tile) {
  const Real k0 = real(instruction.k0);
  const float* const row_a = tile.row(instruction.a);
  const float* const row_b = tile.row(instruction.b);
  const float* const row_c = tile.row(instruction.c);
  float* const target = tile.row(instruction.target);
#define YB_OPERATION(name, result)                        \
  case Operation::name:                                   \
    YB_EACH_LANE(lane) {                                  \
      [[maybe_unused]] const Real a = load(row_a + lane); \
      [[maybe_unused]] const Real b = load(row_b + lane); \
      store(result, target + lane);                       \
    }                                                     \
    break
  switch (instruction.operation) {
    YB_OPERATION(constant, k0);
    YB_OPERATION(affine, mul_add(k0, a, real(instruction.k1)));
    YB_OPERATION(add_scaled, mul_add(k0, a, b));
    YB_OPERATION(multiply, a * b);
    YB_OPERATION(divide, a / b);
    YB_OPERATION(power, power(a, b));
    YB_OPERATION(minimum, unless_undefined(a, b, smaller(a, b)));
    YB_OPERATION(maximum, unless_undefined(a, b, larger(a, b)));
    YB_OPERATION(less, unless_undefined(a, b, choose(a < b, real(1), real(0))));
    YB_OPERATION(less_equal, unless_undefined(a, b, choose(b < a, real(0), real(1))));
    YB_OPERATION(choose, choose(is_nan(a), a, choose(a == real(0), load(row_c + lane), b)));
    YB_OPERATION(sqrt, square_root(a));
    YB_OPERATION(exp, exponential(a));
    YB_OPERATION(log, logarithm(a));
    YB_OPERATION(sin, sine(a, 0));
    YB_OPERATION(cos, sine(a, 0.5F));
    YB_OPERATION(tan, sine(a, 0) / sine(a, 0.5F));
    YB_OPERATION(abs, absolute(a));
    YB_OPERATION(log_normal_cdf, log_normal_cdf(a));
  }
#undef YB_OPERATION
}

/// Each sample's share in a tally: whether it fails (1 or 0), and whether a margin is NaN.
YB_LANE void judge_lane(const Step& step, const Tile& tile, int lane, Real& fails, Real& is_undefined) {
  fails = real(0);
  is_undefined = real(0);
  for (int j = 0; j < step.inputs; ++j) {
    const Real margin = load(tile.row(step.source + j) + lane);
    fails = choose(margin < real(0), real(1), fails);
    is_undefined = choose(is_nan(margin), real(1), is_undefined);
  }
  if (step.outputs == 1) fails = larger(fails, is_undefined);
}

/// Runs any step but draw, load, store, dense and tally, which each back end does in its own way.
YB_LANE void run_lane_step(const Step& step, const Tile& tile) {
  switch (step.kind) {
    case StepKind::shift: shift_step(step, tile); break;
    case StepKind::fill: YB_EACH_LANE(lane) store(real(tile.numbers[step.offset]), tile.row(step.target) + lane); break;
    case StepKind::relu:
    case StepKind::silu: activation_step(step, tile); break;
    case StepKind::squared_norm: squared_norm_step(step, tile); break;
    case StepKind::gaussian_sum: gaussian_sum_step(step, tile); break;
    case StepKind::log_sum_exp: log_sum_exp_step(step, tile); break;
    case StepKind::formula:
      for (int i = 0; i < step.inputs; ++i) run_instruction(tile.instructions[step.offset + i], tile);
      break;
    default: break;
  }
}
