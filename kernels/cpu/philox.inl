// Philox4x32-10 with a sample in each lane. Included after packs.inl.

struct PackWords {
  WordPack a, b, c, d;
};

#if HWY_TARGET == HWY_SCALAR

class PackGenerator {
 public:
  PackGenerator(StreamAddress address, std::uint64_t sample) : address_(address), sample_(sample) {}

  PackWords words(std::uint32_t block) const {
    const PhiloxWords drawn = philox(address_, sample_, block);
    const auto word = [&](int index) { return hn::Set(WordTag(), static_cast<std::int32_t>(drawn[index])); };
    return {word(0), word(1), word(2), word(3)};
  }

 private:
  StreamAddress address_;
  std::uint64_t sample_;
};

#else

/// Philox for a pack of consecutive samples. A 32-bit product needs a 64-bit lane, so the even and the odd samples
/// each keep their words in the low halves of such lanes; what the high halves hold is never read.
class PackGenerator {
  using WideTag = hn::RepartitionToWide<UnsignedTag>;
  using Wide = hn::Vec<WideTag>;
  struct State {
    Wide a, b, c, d;
  };

 public:
  HWY_INLINE PackGenerator(StreamAddress address, std::uint64_t first_sample) : address_(address) {
    const Wide position = hn::Iota(WideTag(), 0);
    even_samples_ = wide(first_sample) + position + position;
  }

  HWY_INLINE PackWords words(std::uint32_t block) const {
    State even = start(even_samples_, block), odd = start(even_samples_ + wide(1), block);
#pragma GCC unroll 10
    for (std::uint64_t round = 0; round < philox_rounds; ++round) {
      even = advance(even, round);
      odd = advance(odd, round);
    }
    return {merge(even.a, odd.a), merge(even.b, odd.b), merge(even.c, odd.c), merge(even.d, odd.d)};
  }

 private:
  static HWY_INLINE Wide wide(std::uint64_t value) { return hn::Set(WideTag(), value); }

  static HWY_INLINE Wide product(Wide value, std::uint32_t multiplier) {
    return hn::MulEven(hn::BitCast(UnsignedTag(), value), hn::Set(UnsignedTag(), multiplier));
  }

  static HWY_INLINE WordPack merge(Wide even, Wide odd) {
    return hn::OddEven(hn::BitCast(WordTag(), hn::ShiftLeft<32>(odd)), hn::BitCast(WordTag(), even));
  }

  HWY_INLINE State start(Wide samples, std::uint32_t block) const {
    return {samples, hn::ShiftRight<32>(samples) | wide(block << block_shift), wide(address_.stream),
            wide(address_.stream >> 32)};
  }

  HWY_INLINE State advance(const State& state, std::uint64_t round) const {
    const Wide first = product(state.a, philox_multiplier0);
    const Wide second = product(state.c, philox_multiplier1);
    const Wide key0 = wide(address_.seed + round * philox_key_step0);
    const Wide key1 = wide((address_.seed >> 32) + round * philox_key_step1);
    return {hn::Xor3(hn::ShiftRight<32>(second), state.b, key0), second,
            hn::Xor3(hn::ShiftRight<32>(first), state.d, key1), first};
  }

  StreamAddress address_;
  Wide even_samples_;
};

#endif

struct FourWords {
  Word a, b, c, d;
};

class LaneGenerator {
 public:
  HWY_INLINE LaneGenerator(StreamAddress address, std::uint64_t first_sample)
      : address_(address), first_sample_(first_sample) {}

  HWY_INLINE FourWords words(std::uint32_t block) const {
    FourWords all;
    for (int p = 0; p < group_size; ++p) {
      const PackWords drawn = PackGenerator(address_, first_sample_ + p * pack_lanes).words(block);
      all.a.packs[p] = drawn.a;
      all.b.packs[p] = drawn.b;
      all.c.packs[p] = drawn.c;
      all.d.packs[p] = drawn.d;
    }
    return all;
  }

 private:
  StreamAddress address_;
  std::uint64_t first_sample_;
};
