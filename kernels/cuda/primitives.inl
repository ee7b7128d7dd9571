// A CUDA thread's float under the names that lane_math.inl uses. NVRTC reads this too, so it uses no header.

using Real = float;
using Word = std::int32_t;

YB_LANE Real real(float value) { return value; }
YB_LANE Word word(std::int32_t value) { return value; }
YB_LANE Real load(const float* from) { return *from; }
YB_LANE void store(Real value, float* to) { *to = value; }
YB_LANE Real mul_add(Real a, Real b, Real c) { return fmaf(a, b, c); }
YB_LANE Real square_root(Real x) { return sqrtf(x); }
YB_LANE Real absolute(Real x) { return fabsf(x); }
YB_LANE Real negate(Real x) { return -x; }
YB_LANE Real smaller(Real a, Real b) { return fminf(a, b); }
YB_LANE Real larger(Real a, Real b) { return fmaxf(a, b); }
YB_LANE bool is_nan(Real x) { return x != x; }
YB_LANE Word to_bits(Real x) { return __float_as_int(x); }
YB_LANE Real from_bits(Word bits) { return __int_as_float(bits); }
YB_LANE Real to_real(Word value) { return static_cast<float>(value); }
YB_LANE Real unsigned_to_real(Word bits) { return static_cast<float>(static_cast<std::uint32_t>(bits)); }

template <class Value>
YB_LANE Value choose(bool where, Value yes, Value no) {
  return where ? yes : no;
}

template <int Bits>
YB_LANE Word shift_left(Word value) {
  return value << Bits;
}

template <int Bits>
YB_LANE Word shift_right(Word value) {
  return value >> Bits;
}
