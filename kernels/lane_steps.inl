// The steps in which a sample needs nothing but its own lane. Included after lane_operations.inl.
//
// The back end also defines tile_width, and first_lane() and lane_stride: a CPU thread walks over the tile's packs,
// and a CUDA thread has one lane.

#define YB_EACH_LANE(lane) for (int lane = first_lane(); lane < tile.lanes; lane += lane_stride)

/// Where a step finds its rows and constants.
struct Tile {
  float* rows;
  const float* numbers;
  const TileInstruction* instructions;
  StreamAddress address;
  std::uint64_t first_sample;
  ChainMove move{};
  /// A multiple of `lane_stride`. A batch's last tile need not be worked through whole.
  int lanes = tile_width;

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

YB_LANE void with_squares_step(const Step& step, const Tile& tile) {
  for (int d = 0; d < step.inputs; ++d) {
    YB_EACH_LANE(lane) {
      const Real x = load(tile.row(step.source + d) + lane);
      store(x, tile.row(step.target + d) + lane);
      store(mul_add(x, x, real(-1)), tile.row(step.target + step.inputs + d) + lane);
    }
  }
}

/// From the differences themselves: a process's weights are large, and would magnify the rounding of |x|^2 - 2 x.c.
template <int Centres>
YB_LANE void squared_distances_to(const Step& step, const Tile& tile, int first) {
  const float* const centres = tile.numbers + step.offset + first * step.inputs;
  YB_EACH_LANE(lane) {
    Real sums[Centres];
    YB_UNROLL for (int j = 0; j < Centres; ++j) sums[j] = real(0);
    for (int d = 0; d < step.inputs; ++d) {
      const Real x = load(tile.row(step.source + d) + lane);
      YB_UNROLL for (int j = 0; j < Centres; ++j) {
        const Real difference = x - real(centres[j * step.inputs + d]);
        sums[j] = mul_add(difference, difference, sums[j]);
      }
    }
    YB_UNROLL for (int j = 0; j < Centres; ++j) store(sums[j], tile.row(step.target + first + j) + lane);
  }
}

/// (1 + r + r^2 / 3) e^-r, where r^2 is five times the squared distance.
YB_LANE void matern_step(const Step& step, const Tile& tile) {
  constexpr int at_once = 4;
  int first = 0;
  for (; first + at_once <= step.outputs; first += at_once) squared_distances_to<at_once>(step, tile, first);
  for (; first < step.outputs; ++first) squared_distances_to<1>(step, tile, first);
  for (int j = 0; j < step.outputs; ++j) {
    float* const row = tile.row(step.target + j);
    YB_EACH_LANE(lane) {
      const Real r = square_root(smaller(real(5) * load(row + lane), real(1600)));
      store(polynomial(r, 1.0F / 3, 1.0F, 1.0F) * exponential_term(negate(r)), row + lane);
    }
  }
}

YB_LANE void propose_step(const Step& step, const Tile& tile) {
  for (int d = 0; d < step.outputs; ++d) {
    float* const moved = tile.row(step.target + d);
    YB_EACH_LANE(lane) {
      const Real kept = real(tile.move.keep) * load(tile.row(step.source + d) + lane);
      store(kept + real(tile.move.noise) * load(moved + lane), moved + lane);
    }
  }
}

YB_LANE void accept_step(const Step& step, const Tile& tile) {
  YB_EACH_LANE(lane) {
    const auto is_accepted = load(tile.row(step.extra) + lane) < real(tile.move.threshold);
    for (int d = 0; d < step.outputs; ++d) {
      float* const state = tile.row(step.target + d) + lane;
      const Real moved = load(tile.row(d < step.inputs ? step.source + d : step.extra) + lane);
      store(choose(is_accepted, moved, load(state)), state);
    }
    store(choose(is_accepted, real(-1), real(1)), tile.row(step.extra) + lane);
  }
}

YB_LANE void run_instruction(const TileInstruction& instruction, const Tile& tile) {
  const Real k0 = real(instruction.k0), k1 = real(instruction.k1);
  const float* const row_a = tile.row(instruction.a);
  const float* const row_b = tile.row(instruction.b);
  const float* const row_c = tile.row(instruction.c);
  float* const target = tile.row(instruction.target);
#define YB_CASE(name, result)                                                                                 \
  case Operation::name:                                                                                       \
    YB_EACH_LANE(lane) {                                                                                      \
      store(apply_##name(load(row_a + lane), load(row_b + lane), load(row_c + lane), k0, k1), target + lane); \
    }                                                                                                         \
    break;
  switch (instruction.operation) { YB_OPERATIONS(YB_CASE) }
#undef YB_CASE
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
    case StepKind::with_squares: with_squares_step(step, tile); break;
    case StepKind::matern: matern_step(step, tile); break;
    case StepKind::propose: propose_step(step, tile); break;
    case StepKind::accept: accept_step(step, tile); break;
    case StepKind::formula:
      for (int i = 0; i < step.inputs; ++i) run_instruction(tile.instructions[step.offset + i], tile);
      break;
    default: break;
  }
}
