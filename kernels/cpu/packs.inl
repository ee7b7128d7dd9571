// Highway's packs under the names that lane_math.inl and lane_steps.inl use. Included once for each instruction set.

#undef YB_LANE
#undef YB_LANE_MEMBER
#define YB_LANE HWY_MAYBE_UNUSED HWY_INLINE
#define YB_LANE_MEMBER HWY_INLINE

using RealTag = hn::ScalableTag<float>;
using WordTag = hn::RebindToSigned<RealTag>;
using UnsignedTag = hn::RebindToUnsigned<RealTag>;
using Real = hn::Vec<RealTag>;
using Word = hn::Vec<WordTag>;

constexpr int tile_width = cpu_tile_width;
constexpr int lane_stride = static_cast<int>(hn::MaxLanes(RealTag()));
YB_LANE int first_lane() { return 0; }

YB_LANE Real real(float value) { return hn::Set(RealTag(), value); }
YB_LANE Word word(std::int32_t value) { return hn::Set(WordTag(), value); }
YB_LANE Real load(const float* from) { return hn::Load(RealTag(), from); }
YB_LANE void store(Real value, float* to) { hn::Store(value, RealTag(), to); }
YB_LANE Real gather(const float* table, Word index) { return hn::GatherIndex(RealTag(), table, index); }
YB_LANE Real mul_add(Real a, Real b, Real c) { return hn::MulAdd(a, b, c); }
YB_LANE Real square_root(Real x) { return hn::Sqrt(x); }
YB_LANE Real absolute(Real x) { return hn::Abs(x); }
YB_LANE Real negate(Real x) { return hn::Neg(x); }
YB_LANE Real smaller(Real a, Real b) { return hn::Min(a, b); }
YB_LANE Real larger(Real a, Real b) { return hn::Max(a, b); }
YB_LANE hn::Mask<RealTag> is_nan(Real x) { return hn::IsNaN(x); }
YB_LANE Real choose(hn::Mask<RealTag> where, Real yes, Real no) { return hn::IfThenElse(where, yes, no); }
YB_LANE Word choose(hn::Mask<WordTag> where, Word yes, Word no) { return hn::IfThenElse(where, yes, no); }
YB_LANE Word to_bits(Real x) { return hn::BitCast(WordTag(), x); }
YB_LANE Real from_bits(Word bits) { return hn::BitCast(RealTag(), bits); }
YB_LANE Real to_real(Word value) { return hn::ConvertTo(RealTag(), value); }
YB_LANE Real unsigned_to_real(Word bits) { return hn::ConvertTo(RealTag(), hn::BitCast(UnsignedTag(), bits)); }

template <int Bits>
YB_LANE Word shift_left(Word value) {
  return hn::ShiftLeft<Bits>(value);
}

template <int Bits>
YB_LANE Word shift_right(Word value) {
  return hn::ShiftRight<Bits>(value);
}

struct FourWords {
  Word a, b, c, d;
};

#if HWY_TARGET == HWY_SCALAR

class LaneGenerator {
 public:
  LaneGenerator(StreamAddress address, std::uint64_t sample) : address_(address), sample_(sample) {}

  FourWords words(std::uint32_t block) const {
    const PhiloxWords drawn = philox(address_, sample_, block);
    return {word(drawn[0]), word(drawn[1]), word(drawn[2]), word(drawn[3])};
  }

 private:
  StreamAddress address_;
  std::uint64_t sample_;
};

#else

/// Philox for a pack of consecutive samples. A 32-bit product needs a 64-bit lane, so the even and the odd samples
/// each keep their words in the low halves of such lanes; what the high halves hold is never read.
class LaneGenerator {
  using WideTag = hn::RepartitionToWide<UnsignedTag>;
  using Wide = hn::Vec<WideTag>;
  struct State {
    Wide a, b, c, d;
  };

 public:
  HWY_INLINE LaneGenerator(StreamAddress address, std::uint64_t first_sample) : address_(address) {
    const Wide position = hn::Iota(WideTag(), 0);
    even_samples_ = wide(first_sample) + position + position;
  }

  HWY_INLINE FourWords words(std::uint32_t block) const {
    const State even = generate(even_samples_, block);
    const State odd = generate(even_samples_ + wide(1), block);
    return {merge(even.a, odd.a), merge(even.b, odd.b), merge(even.c, odd.c), merge(even.d, odd.d)};
  }

 private:
  static HWY_INLINE Wide wide(std::uint64_t value) { return hn::Set(WideTag(), value); }

  static HWY_INLINE Wide product(Wide value, std::uint32_t multiplier) {
    return hn::MulEven(hn::BitCast(UnsignedTag(), value), hn::Set(UnsignedTag(), multiplier));
  }

  static HWY_INLINE Word merge(Wide even, Wide odd) {
    return hn::OddEven(hn::BitCast(WordTag(), hn::ShiftLeft<32>(odd)), hn::BitCast(WordTag(), even));
  }

  HWY_INLINE State generate(Wide samples, std::uint32_t block) const {
    State state{samples, hn::ShiftRight<32>(samples) | wide(block << block_shift), wide(address_.stream),
                wide(address_.stream >> 32)};
#pragma GCC unroll 10
    for (std::uint64_t round = 0; round < philox_rounds; ++round) {
      const Wide first = product(state.a, philox_multiplier0);
      const Wide second = product(state.c, philox_multiplier1);
      const Wide key0 = wide(address_.seed + round * philox_key_step0);
      const Wide key1 = wide((address_.seed >> 32) + round * philox_key_step1);
      state = {hn::Xor3(hn::ShiftRight<32>(second), state.b, key0), second,
               hn::Xor3(hn::ShiftRight<32>(first), state.d, key1), first};
    }
    return state;
  }

  StreamAddress address_;
  Wide even_samples_;
};

#endif
