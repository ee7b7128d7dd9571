// Elementary functions of a lane, the same on every back end to the last bit.
//
// A back end includes this file inside its own namespace, once it has defined YB_LANE (the function qualifiers), Real
// (a float or a SIMD pack), Word (32-bit integers of the same shape) and their primitives. Only exactly rounded
// operations are used. The polynomials are minimax fits, good to about one unit in the last place.

YB_LANE Real horner(Real /*x*/, Real sum) { return sum; }

template <class... Rest>
YB_LANE Real horner(Real x, Real sum, float coefficient, Rest... rest) {
  return horner(x, mul_add(sum, x, real(coefficient)), rest...);
}

/// Coefficients from the highest power down.
template <class... Rest>
YB_LANE Real polynomial(Real x, float leading, Rest... rest) {
  return horner(x, real(leading), rest...);
}

YB_LANE Real infinite() { return from_bits(word(0x7F800000)); }
YB_LANE Real undefined() { return from_bits(word(0x7FC00000)); }
YB_LANE Real flip_sign(Real x, Word where_top_bit) { return from_bits(to_bits(x) ^ (where_top_bit & word(INT32_MIN))); }
/// NaN if either operand is NaN, else the value.
YB_LANE Real unless_undefined(Real a, Real b, Real value) { return choose(is_nan(a), a, choose(is_nan(b), b, value)); }

/// ln(1 + f) for |f| <= 1/3.
YB_LANE Real log_near_one(Real f) {
  return mul_add(f * f,
                 polynomial(f, 0.143740997F, -0.153727427F, 0.139209241F, -0.164193496F, 0.200160593F, -0.250075996F,
                            0.333331048F, -0.499999404F),
                 f);
}

/// ln x for a positive normal float: x = 2^e m with m in [2/3, 4/3).
YB_LANE Real log_of_positive(Real x) {
  const Word exponent_bits = (to_bits(x) - word(0x3F2AAAAB)) & word(-0x800000);
  const Real mantissa = from_bits(to_bits(x) - exponent_bits);
  return mul_add(to_real(exponent_bits), real(0.693147181F * 0x1p-23F), log_near_one(mantissa - real(1)));
}

YB_LANE Real logarithm(Real x) {
  const auto subnormal = x < real(0x1p-126F);
  const Real value =
      log_of_positive(choose(subnormal, x * real(0x1p24F), x)) - choose(subnormal, real(16.6355323F), real(0));
  const Real at_edge = choose(x == real(0), negate(infinite()), undefined());
  return choose(real(0) < x, choose(x == infinite(), x, value), at_edge);
}

/// Adding this rounds a small number to a whole one, which then stands in the low bits.
constexpr float rounder = 0x1.8p23F;

/// e^x for x < 88, to 3e-7 and never under e^-60: terms of a sum do not need more, and subnormal numbers are slow.
YB_LANE Real exponential_term(Real x) {
  x = larger(x, real(-60));
  const Real shifted = mul_add(x, real(1.44269504F), real(rounder));
  const Real r = mul_add(shifted - real(rounder), real(-0.693147181F), x);
  const Real reduced = polynomial(r, 0.00829031315F, 0.0418979386F, 0.166676363F, 0.499991495F, 0.999999707F, 1.0F);
  return from_bits(to_bits(reduced) + shift_left<23>(to_bits(shifted)));  // the rounder's own bits are shifted out
}

YB_LANE Real exponential(Real x) {
  // e^x = 2^n e^r with |r| <= ln 2 / 2.
  const Real bounded = smaller(larger(x, real(-110)), real(90));
  const Real shifted = mul_add(bounded, real(1.44269504F), real(rounder));
  const Real n = shifted - real(rounder);
  const Word exponent = to_bits(shifted) - to_bits(real(rounder));
  const Real r = mul_add(n, real(2.12194440e-4F), mul_add(n, real(-0.693359375F), bounded));
  const Real reduced = polynomial(r, 0.00139505218F, 0.00836890843F, 0.041666206F, 0.166665182F, 0.5F, 1.0F, 1.0F);
  // Two factors, so that the result overflows and underflows as a float should.
  const Word half = shift_right<1>(exponent);
  const Real scaled = reduced * from_bits(shift_left<23>(half + word(127)));
  return choose(is_nan(x), x, scaled * from_bits(shift_left<23>(exponent - half + word(127))));
}

/// For |x| <= pi / 2.
YB_LANE Real central_sine(Real x) {
  return mul_add(x * (x * x), polynomial(x * x, 2.60878937e-06F, -0.000198110531F, 0.0083330879F, -0.166666597F), x);
}

YB_LANE Real central_cosine(Real x) {
  return polynomial(x * x, 2.31928243e-05F, -0.00138558622F, 0.041663982F, -0.499999315F, 1.0F);
}

/// sin(x + phase pi), for a phase of 0 or 1/2. Pi is subtracted in three parts.
YB_LANE Real sine(Real x, float phase) {
  const Real shifted = mul_add(x, real(0.318309886F), real(phase)) + real(rounder);
  const Real n = shifted - real(rounder) - real(phase);
  const Real r = mul_add(n, real(3.43024902e-15F), mul_add(n, real(8.74227766e-8F), mul_add(n, real(-3.14159274F), x)));
  return flip_sign(central_sine(r), shift_left<31>(to_bits(shifted)));
}

/// From 2^23 on every float is whole, so adding that rounds a smaller one.
YB_LANE Real rounded_down(Real x) {
  const Real shift = choose(x < real(0), real(-0x1p23F), real(0x1p23F));
  const Real nearest = (x + shift) - shift;
  return choose(absolute(x) < real(0x1p23F), choose(x < nearest, nearest - real(1), nearest), x);
}

YB_LANE Real power(Real base, Real exponent) {
  const Real size = exponential(exponent * logarithm(absolute(base)));
  const Real shifted = exponent + real(rounder);
  const Real of_negative =
      choose(shifted - real(rounder) == exponent, flip_sign(size, shift_left<31>(to_bits(shifted))), undefined());
  return unless_undefined(base, exponent,
                          choose(exponent == real(0), real(1), choose(base < real(0), of_negative, size)));
}

/// ln Phi(z). With t = 1 / (1 + 0.3 |z|), the far tail is t exp(P(2t - 1) - z^2 / 2).
YB_LANE Real log_normal_cdf(Real z) {
  const Real t = real(1) / mul_add(absolute(z), real(0.3F), real(1));
  const Real fitted = polynomial(mul_add(t, real(2), real(-1)), 0.0001591037F, -2.24129308e-05F, -0.00106767588F,
                                 1.52206121e-05F, 0.00479121646F, 0.00161195116F, -0.0217431709F, -0.0281699225F,
                                 0.115041576F, 0.74144721F, -1.50521028F);
  const Real log_tail = mul_add(z * real(-0.5F), z, fitted + logarithm(t));
  const Real tail = exponential(log_tail);
  const Real log_rest = choose(tail < real(0.33F), log_near_one(negate(tail)), logarithm(real(1) - tail));
  return choose(z < real(0), log_tail, log_rest);
}

/// Box and Muller's radius, from (word + 1/2) / 2^32, so that it ends at 6.76.
YB_LANE Real normal_radius(Word bits) {
  const Real uniform = mul_add(unsigned_to_real(bits), real(0x1p-32F), real(0x1p-33F));
  return square_root(log_of_positive(uniform) * real(-2));
}

/// Two normals. The word's top bit chooses the half plane, and the other 31 the angle within it.
YB_LANE void point_on_circle(Real radius, Word angle_bits, Real& first, Real& second) {
  const Real angle = to_real(shift_left<1>(angle_bits)) * real(3.14159265F * 0x1p-32F);
  first = flip_sign(radius * central_cosine(angle), angle_bits);
  second = radius * central_sine(angle);
}
