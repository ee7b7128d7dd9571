// Highway's packs under the names that lane_math.inl and lane_steps.inl use. Included once for each instruction set.

#undef YB_LANE
#undef YB_LANE_MEMBER
#define YB_LANE HWY_MAYBE_UNUSED HWY_INLINE
#define YB_LANE_MEMBER HWY_INLINE
#define YB_UNROLL _Pragma("GCC unroll 4")

using RealTag = hn::ScalableTag<float>;
using WordTag = hn::RebindToSigned<RealTag>;
using UnsignedTag = hn::RebindToUnsigned<RealTag>;
using WordPack = hn::Vec<WordTag>;

constexpr int tile_width = cpu_tile_width;
constexpr int pack_lanes = static_cast<int>(hn::MaxLanes(RealTag()));
/// Each operation is done on several packs in turn, so that no instruction waits for the one before it.
/// Six sums of a group then fill the registers: 24 of 32 with AVX-512, 12 of 16 with AVX2.
constexpr int group_size = pack_lanes == 16 ? 4 : 2;
constexpr int lane_stride = group_size * pack_lanes;
YB_LANE int first_lane() { return 0; }

template <class Pack>
struct Group {
  Pack packs[group_size];

  HWY_INLINE Pack operator[](int p) const { return packs[p]; }
};
using Real = Group<hn::Vec<RealTag>>;
using Word = Group<WordPack>;
using RealMask = Group<hn::Mask<RealTag>>;
using WordMask = Group<hn::Mask<WordTag>>;

#undef YB_ON_GROUPS
/// Defines a function on groups by what it gives for pack p.
#define YB_ON_GROUPS(Result, signature, of_pack)                                            \
  YB_LANE Result signature {                                                                \
    Result result;                                                                          \
    _Pragma("GCC unroll 4") for (int p = 0; p < group_size; ++p) result.packs[p] = of_pack; \
    return result;                                                                          \
  }

// clang-format off
YB_ON_GROUPS(Real, real(float value), hn::Set(RealTag(), value))
YB_ON_GROUPS(Word, word(std::int32_t value), hn::Set(WordTag(), value))
YB_ON_GROUPS(Real, load(const float* from), hn::Load(RealTag(), from + p * pack_lanes))
YB_ON_GROUPS(Real, gather(const float* table, Word index), hn::GatherIndex(RealTag(), table, index[p]))
YB_ON_GROUPS(Real, mul_add(Real a, Real b, Real c), hn::MulAdd(a[p], b[p], c[p]))
YB_ON_GROUPS(Real, square_root(Real x), hn::Sqrt(x[p]))
YB_ON_GROUPS(Real, absolute(Real x), hn::Abs(x[p]))
YB_ON_GROUPS(Real, negate(Real x), hn::Neg(x[p]))
YB_ON_GROUPS(Real, smaller(Real a, Real b), hn::Min(a[p], b[p]))
YB_ON_GROUPS(Real, larger(Real a, Real b), hn::Max(a[p], b[p]))
YB_ON_GROUPS(RealMask, is_nan(Real x), hn::IsNaN(x[p]))
YB_ON_GROUPS(Real, choose(RealMask where, Real yes, Real no), hn::IfThenElse(where[p], yes[p], no[p]))
YB_ON_GROUPS(Word, choose(WordMask where, Word yes, Word no), hn::IfThenElse(where[p], yes[p], no[p]))
YB_ON_GROUPS(Word, to_bits(Real x), hn::BitCast(WordTag(), x[p]))
YB_ON_GROUPS(Real, from_bits(Word bits), hn::BitCast(RealTag(), bits[p]))
YB_ON_GROUPS(Real, to_real(Word value), hn::ConvertTo(RealTag(), value[p]))
YB_ON_GROUPS(Real, unsigned_to_real(Word bits), hn::ConvertTo(RealTag(), hn::BitCast(UnsignedTag(), bits[p])))
YB_ON_GROUPS(Real, operator+(Real a, Real b), a[p] + b[p])
YB_ON_GROUPS(Real, operator-(Real a, Real b), a[p] - b[p])
YB_ON_GROUPS(Real, operator*(Real a, Real b), a[p] * b[p])
YB_ON_GROUPS(Real, operator/(Real a, Real b), a[p] / b[p])
YB_ON_GROUPS(Word, operator+(Word a, Word b), a[p] + b[p])
YB_ON_GROUPS(Word, operator-(Word a, Word b), a[p] - b[p])
YB_ON_GROUPS(Word, operator&(Word a, Word b), a[p] & b[p])
YB_ON_GROUPS(Word, operator^(Word a, Word b), a[p] ^ b[p])
YB_ON_GROUPS(RealMask, operator<(Real a, Real b), a[p] < b[p])
YB_ON_GROUPS(RealMask, operator==(Real a, Real b), a[p] == b[p])
YB_ON_GROUPS(WordMask, operator<(Word a, Word b), a[p] < b[p])
template <int Bits> YB_ON_GROUPS(Word, shift_left(Word value), hn::ShiftLeft<Bits>(value[p]))
template <int Bits> YB_ON_GROUPS(Word, shift_right(Word value), hn::ShiftRight<Bits>(value[p]))
YB_ON_GROUPS(Real, load_unaligned(const float* from), hn::LoadU(RealTag(), from + p * pack_lanes))
    // clang-format on

    YB_LANE void store(Real value, float* to) {
#pragma GCC unroll 4
  for (int p = 0; p < group_size; ++p) hn::StoreU(value[p], RealTag(), to + p * pack_lanes);
}

YB_LANE bool is_all_zero(Real x) {
  bool is_zero = true;
  for (int p = 0; p < group_size; ++p) is_zero = is_zero && hn::AllTrue(RealTag(), x[p] == hn::Zero(RealTag()));
  return is_zero;
}
