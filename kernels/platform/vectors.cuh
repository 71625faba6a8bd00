// A CPU's vectors, with the words of numbers.cuh. Two registers of VECTOR doubles each go side by side, so
// that one gets on while the other waits for a result.
#pragma once
#include "platform/lanes.cuh"

#define LANEWISE __attribute__((always_inline)) inline

namespace simd {

typedef double Reals __attribute__((vector_size(8 * VECTOR)));
typedef i64 Wholes __attribute__((vector_size(8 * VECTOR)));

// Compilers do not find these three instructions by themselves.
#ifdef __AVX__
constexpr bool HAS_AVX = VECTOR <= 4;
#else
constexpr bool HAS_AVX = false;
#endif

template <class Register>
LANEWISE u32 signs(Register mask) {
  u32 found = 0;
  if constexpr (HAS_AVX)
    asm("vmovmskpd %1, %0" : "=r"(found) : "x"(mask));
  else
    for (int k = 0; k < VECTOR; ++k) found |= mask[k] & (1 << k);
  return found;
}

template <class Register, class Bits>
LANEWISE Register blend(Bits mask, Register if_so, Register if_not) {
  if constexpr (!HAS_AVX) return Register((mask & Wholes(if_so)) | (~mask & Wholes(if_not)));
  Register result;
  if constexpr (HAS_AVX) asm("vblendvpd %3, %2, %1, %0" : "=x"(result) : "x"(if_not), "x"(if_so), "x"(mask));
  return result;
}

template <class Register>
LANEWISE Register root(Register value) {
  if constexpr (HAS_AVX)
    asm("vsqrtpd %1, %0" : "=x"(value) : "x"(value));
  else
    for (int k = 0; k < VECTOR; ++k) value[k] = square_root(value[k]);
  return value;
}

template <class Register, class Value>
LANEWISE Register from_lanes(Value of, int first) {
  if constexpr (VECTOR == 2) return Register{of(first), of(first + 1)};
  if constexpr (VECTOR == 4) return Register{of(first), of(first + 1), of(first + 2), of(first + 3)};
  Register result = {};
  for (int k = 0; k < VECTOR; ++k) result[k] = of(first + k);
  return result;
}

// GCC would take a mask's logic for choices between numbers, which are slower.
template <class Register>
LANEWISE Wholes as_bits(Register comparison) {
  if constexpr (HAS_AVX) asm("" : "+x"(comparison));
  return Wholes(comparison);
}

// It would also copy a whole struct in narrow pieces, and then wait to read them as one.
#define COPIED_BY_REGISTERS(Type)                              \
  LANEWISE Type(const Type& other) : a(other.a), b(other.b) {} \
  LANEWISE Type& operator=(const Type& other) { return a = other.a, b = other.b, *this; }

struct Mask {
  Wholes a, b;
  Mask() = default;
  LANEWISE Mask(Wholes a, Wholes b) : a(a), b(b) {}
  COPIED_BY_REGISTERS(Mask)
  LANEWISE Mask(bool all) : a(Wholes{} - i64(all)), b(a) {}
  friend LANEWISE Mask operator&&(Mask x, Mask y) { return {x.a & y.a, x.b & y.b}; }
  friend LANEWISE Mask operator||(Mask x, Mask y) { return {x.a | y.a, x.b | y.b}; }
  friend LANEWISE Mask operator!(Mask x) { return {~x.a, ~x.b}; }
  friend LANEWISE bool any(Mask x) { return signs(x.a | x.b); }
  friend LANEWISE u32 lanes_of(Mask x) { return signs(x.a) | signs(x.b) << VECTOR; }
  friend LANEWISE i64& in_lane(Mask& x, int lane) { return ((i64*)&x)[lane]; }
  template <class Visit>
  friend LANEWISE void for_lanes(Mask condition, Visit visit) {
    for (u32 left = lanes_of(condition); left; left &= left - 1) visit(lowest_bit(u64(left)));
  }
};

template <class T>
struct RegisterOf {
  using Type = Reals;
};
template <>
struct RegisterOf<i64> {
  using Type = Wholes;
};

template <class T>
struct Vector {
  using Register = typename RegisterOf<T>::Type;
  Register a, b;
  Vector() = default;
  LANEWISE Vector(Register a, Register b) : a(a), b(b) {}
  COPIED_BY_REGISTERS(Vector)
  LANEWISE Vector(T all) : a(all - Register{}), b(a) {}

#define ARITHMETIC(sign)                                                                            \
  friend LANEWISE Vector operator sign(Vector x, Vector y) { return {x.a sign y.a, x.b sign y.b}; } \
  friend LANEWISE void operator sign## = (Vector & x, Vector y) { x = x sign y; }
#define COMPARISON(sign)                                   \
  friend LANEWISE Mask operator sign(Vector x, Vector y) { \
    return {as_bits(x.a sign y.a), as_bits(x.b sign y.b)}; \
  }
  // clang-format off
  ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/) ARITHMETIC(&) ARITHMETIC(|)
  COMPARISON(<) COMPARISON(<=) COMPARISON(>) COMPARISON(>=) COMPARISON(==)
  friend LANEWISE Vector operator-(Vector x) { return {-x.a, -x.b}; }
  // clang-format on
  friend LANEWISE Mask operator!=(Vector x, Vector y) { return !(x == y); }

  friend LANEWISE Vector where(Mask condition, Vector if_so, Vector if_not) {
    return {blend(condition.a, if_so.a, if_not.a), blend(condition.b, if_so.b, if_not.b)};
  }
  friend LANEWISE Vector only(Mask condition, Vector x) {
    return {Register(condition.a & Wholes(x.a)), Register(condition.b & Wholes(x.b))};
  }
  friend LANEWISE Vector only_above(Vector x, Vector bound) { return only(x > bound, x); }
  friend LANEWISE Vector smaller(Vector x, Vector y) {
    return {y.a < x.a ? y.a : x.a, y.b < x.b ? y.b : x.b};
  }
  friend LANEWISE Vector larger(Vector x, Vector y) { return {x.a < y.a ? y.a : x.a, x.b < y.b ? y.b : x.b}; }
  friend LANEWISE T& in_lane(Vector& x, int lane) { return ((T*)&x)[lane]; }
  friend LANEWISE T in_lane(const Vector& x, int lane) { return ((const T*)&x)[lane]; }
  friend LANEWISE T least_lane(Vector x) {
    const Register both = x.b < x.a ? x.b : x.a;
    T least = both[0];
    for (int k = 1; k < VECTOR; ++k) least = ::smaller<T>(least, both[k]);
    return least;
  }
  template <class Value>
  static LANEWISE Vector from(Value of) {
    return {from_lanes<Register>(of, 0), from_lanes<Register>(of, VECTOR)};
  }
};

using Real = Vector<double>;
using Whole = Vector<i64>;

LANEWISE Whole bits_of(Real x) { return {Wholes(x.a), Wholes(x.b)}; }
LANEWISE Real from_bits(Whole x) { return {Reals(x.a), Reals(x.b)}; }
LANEWISE Real real_of(Real x) { return x; }
LANEWISE Real real_of(Whole x) {
  return {__builtin_convertvector(x.a, Reals), __builtin_convertvector(x.b, Reals)};
}
LANEWISE Real magnitude(Real x) { return from_bits(bits_of(x) & 0x7fffffffffffffff); }
LANEWISE Real square_root(Real x) { return {root(x.a), root(x.b)}; }
typedef u64 Bits __attribute__((vector_size(8 * VECTOR)));
LANEWISE Whole shifted_down(Whole x, int by) { return {Wholes(Bits(x.a) >> by), Wholes(Bits(x.b) >> by)}; }
LANEWISE Whole shifted_up(Whole x, int by) { return {Wholes(Bits(x.a) << by), Wholes(Bits(x.b) << by)}; }
LANEWISE Whole gathered(const int* table, const Whole& index) {
  return Whole::from([&](int k) { return i64(table[int(in_lane(index, k))]); });
}
LANEWISE Real gathered(const double* table, const Whole& index) {
  return Real::from([&](int k) { return table[in_lane(index, k)]; });
}

// In interleaved arrays.
LANEWISE Real gathered(Array<double> array, Whole index) {
  const Whole places = shifted_up(index, __builtin_ctz(8 * INTERLEAVE));
  return Real::from([&](int k) { return ((const double*)((char*)array.data + in_lane(places, k)))[k]; });
}
// Lanes that are not wanted write to no purpose, which beats a branch.
LANEWISE void scatter(Mask wanted, Array<double> array, Whole index, const Real& value) {
  double unwanted[2 * VECTOR];
  const Whole places =
      where(wanted, shifted_up(index, __builtin_ctz(8 * INTERLEAVE)) + i64(array.data), i64(unwanted));
  UNROLLED for (int k = 0; k < 2 * VECTOR; ++k)((double*)in_lane(places, k))[k] = in_lane(value, k);
}

}  // namespace simd

using Wide = simd::Real;
