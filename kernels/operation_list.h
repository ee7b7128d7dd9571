#pragma once

/// Each `Operation` with its arithmetic, for the interpreter and for compiled formulas alike.
// clang-format off
#define YB_OPERATIONS(each)                                                        \
  each(constant, k0)                                                               \
  each(affine, mul_add(k0, a, k1))                                                 \
  each(add_scaled, mul_add(k0, a, b))                                              \
  each(multiply, a * b)                                                            \
  each(divide, a / b)                                                              \
  each(power, power(a, b))                                                         \
  each(minimum, unless_undefined(a, b, smaller(a, b)))                             \
  each(maximum, unless_undefined(a, b, larger(a, b)))                              \
  each(less, unless_undefined(a, b, choose(a < b, real(1), real(0))))              \
  each(less_equal, unless_undefined(a, b, choose(b < a, real(0), real(1))))        \
  each(choose, choose(is_nan(a), a, choose(a == real(0), c, b)))                   \
  each(sqrt, square_root(a))                                                       \
  each(exp, exponential(a))                                                        \
  each(log, logarithm(a))                                                          \
  each(sin, sine(a, 0))                                                            \
  each(cos, sine(a, 0.5F))                                                         \
  each(tan, sine(a, 0) / sine(a, 0.5F))                                            \
  each(abs, absolute(a))                                                           \
  each(floor, rounded_down(a))                                                     \
  each(log_normal_cdf, log_normal_cdf(a))
// clang-format on
