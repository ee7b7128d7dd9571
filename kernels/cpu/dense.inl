// The matrix product of a tile, on weights that `pack_weights` has ordered. Included after lane_steps.inl.

/// The next tile's part of the batch's input. Its columns are too many for the processor to foresee, so they are
/// fetched a line at a time between the multiply-adds.
struct Lookahead {
  const float* first = nullptr;
  std::int64_t stride = 0;
  int columns = 0;
};

/// Some inputs of a dense step for some of its outputs.
struct Panel {
  const float* weights;
  const float* sources;
  int inputs;
  float* targets;
  /// Null after the first chunk, when the targets hold the sum so far.
  const float* bias;
  /// A ReLU follows, and this is the last chunk.
  bool rectifies;
  /// A line to fetch with every other input. Any more would outrun the memory, and stall.
  const float* fetched;
  std::int64_t fetch_stride;
  int lanes;
};

/// For one input, and moves on to the next.
template <int Outputs>
HWY_INLINE void add_products(Real (&sums)[Outputs], const float*& weights, const float*& source) {
  const Real inputs = load(source);
#pragma GCC unroll 6
  for (int j = 0; j < Outputs; ++j) sums[j] = mul_add(real(weights[j]), inputs, sums[j]);
  weights += Outputs;
  source += tile_width;
}

template <int Outputs>
HWY_INLINE void multiply_panel(const Panel& panel) {
  for (int lane = 0; lane < panel.lanes; lane += lane_stride) {
    Real sums[Outputs];
#pragma GCC unroll 6
    for (int j = 0; j < Outputs; ++j) sums[j] = real(panel.bias != nullptr ? panel.bias[j] : 0);
    const float* source = panel.sources + lane;
    const float* fetched = panel.fetched;
    const float* weights = panel.weights;
    for (int pair = panel.inputs / 2; pair > 0; --pair, fetched += panel.fetch_stride) {
      __builtin_prefetch(fetched, 0, 2);
      add_products(sums, weights, source);
      add_products(sums, weights, source);
    }
    if (panel.inputs % 2 == 1) add_products(sums, weights, source);
#pragma GCC unroll 6
    for (int j = 0; j < Outputs; ++j) {
      float* const target = panel.targets + j * tile_width + lane;
      const Real sum = panel.bias != nullptr ? sums[j] : sums[j] + load(target);
      store(panel.rectifies ? larger(sum, real(0)) : sum, target);
    }
  }
}

HWY_NOINLINE void dense_step(const Step step, const Tile tile, bool rectifies, Lookahead ahead) {
  constexpr int line = 16, lines_per_row = tile_width / line;
  const float* weights = tile.numbers + step.offset;
  const float* const bias = weights + static_cast<std::int64_t>(step.outputs) * step.inputs;
  for (int first = 0; first < step.inputs; first += chunk_size(step.inputs)) {
    const int inputs = std::min(chunk_size(step.inputs), step.inputs - first);
    for (int output = 0, turn = 0, outputs = 0; output < step.outputs; output += outputs, ++turn) {
      outputs = panel_size(step.outputs - output);
      Panel panel{weights,
                  tile.row(step.source + first),
                  inputs,
                  tile.row(step.target + output),
                  first == 0 ? bias + output : nullptr,
                  rectifies && first + inputs == step.inputs};
      panel.lanes = tile.lanes;
      weights += inputs * outputs;
      // The first panels fetch the next tile, and the others the weights that follow their own.
      // A column seldom starts on a line, and the line that it starts in came with this tile.
      const bool looks_ahead = turn < 2 * lines_per_row && first + inputs <= ahead.columns;
      const std::int64_t column = first + (turn < lines_per_row ? 0 : inputs - inputs / 2);
      panel.fetched =
          looks_ahead ? ahead.first + column * ahead.stride + (turn % lines_per_row + 1) * line - 1 : weights;
      panel.fetch_stride = looks_ahead ? ahead.stride : 2 * outputs;
      switch (outputs) {
        case 6: multiply_panel<6>(panel); break;
        case 5: multiply_panel<5>(panel); break;
        case 4: multiply_panel<4>(panel); break;
        case 3: multiply_panel<3>(panel); break;
        case 2: multiply_panel<2>(panel); break;
        default: multiply_panel<1>(panel);
      }
    }
  }
}
