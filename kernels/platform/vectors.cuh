// A CPU's vectors, with the functions of numbers.cuh. A vector is REGISTERS registers of VECTOR doubles each,
// so that the processor can work on one while another waits for a result.
#pragma once
#include "platform/lanes.cuh"

#define LANEWISE __attribute__((always_inline)) inline

namespace simd {

typedef double Reals __attribute__((vector_size(8 * VECTOR)));
typedef i64 Wholes __attribute__((vector_size(8 * VECTOR)));

// Compilers do not find these instructions by themselves. They must be hidden from compilers for other
// processors, which reject even the names of the registers.
#if defined(__AVX512DQ__)
#define IN_VECTOR "v"
#define IN_MASK "k"
constexpr int AVX_DOUBLES = 8;
#else
#define IN_VECTOR "x"
#define IN_MASK "x"
#ifdef __AVX__
constexpr int AVX_DOUBLES = 4;
#else
constexpr int AVX_DOUBLES = 0;
#endif
#endif
#ifdef __FMA__
constexpr bool HAS_FMA = VECTOR <= AVX_DOUBLES;
#else
constexpr bool HAS_FMA = false;
#endif
// With eight doubles in a register, there is no instruction that reads a mask's sign bits or blends by them.
constexpr bool HAS_AVX = VECTOR <= AVX_DOUBLES, HAS_BLENDS = HAS_AVX && VECTOR <= 4;

template <class Register>
LANEWISE u32 signs(Register mask) {
  u32 found = 0;
  if constexpr (HAS_BLENDS) {
    asm("vmovmskpd %1, %0" : "=r"(found) : "x"(mask));
  } else if constexpr (HAS_AVX) {
    u8 bits;
    asm("vpmovq2m %1, %0" : "=" IN_MASK(bits) : IN_VECTOR(mask));
    found = bits;
  } else {
    for (int k = 0; k < VECTOR; ++k) found |= mask[k] & (1 << k);
  }
  return found;
}

template <class Register, class Bits>
LANEWISE Register blend(Bits mask, Register if_so, Register if_not) {
  if constexpr (!HAS_BLENDS) return Register((mask & Wholes(if_so)) | (~mask & Wholes(if_not)));
  Register result;
  if constexpr (HAS_BLENDS)
    asm("vblendvpd %3, %2, %1, %0" : "=x"(result) : "x"(if_not), "x"(if_so), "x"(mask));
  return result;
}

template <class Register>
LANEWISE Register lower(Register x, Register y) {
  if constexpr (HAS_AVX && __is_same(Register, Reals))
    asm("vminpd %1, %2, %0" : "=" IN_VECTOR(x) : IN_VECTOR(x), IN_VECTOR(y));
  else
    x = y < x ? y : x;
  return x;
}

template <class Register>
LANEWISE Register higher(Register x, Register y) {
  if constexpr (HAS_AVX && __is_same(Register, Reals))
    asm("vmaxpd %1, %2, %0" : "=" IN_VECTOR(x) : IN_VECTOR(x), IN_VECTOR(y));
  else
    x = x < y ? y : x;
  return x;
}

template <class Register>
LANEWISE Register root(Register value) {
  if constexpr (HAS_AVX)
    asm("vsqrtpd %1, %0" : "=" IN_VECTOR(value) : IN_VECTOR(value));
  else
    for (int k = 0; k < VECTOR; ++k) value[k] = square_root(value[k]);
  return value;
}

template <class Register>
LANEWISE Register multiply_add(Register a, Register b, Register c) {
  if constexpr (HAS_FMA)
    asm("vfmadd231pd %2, %1, %0" : "+" IN_VECTOR(c) : IN_VECTOR(a), IN_VECTOR "m"(b));
  else
    for (int k = 0; k < VECTOR; ++k) c[k] = fused(a[k], b[k], c[k]);
  return c;
}

template <class Register, int... LANE, class Value>
LANEWISE Register from_lanes(Value of, int first) {
  if constexpr (sizeof...(LANE) < VECTOR)
    return from_lanes<Register, LANE..., sizeof...(LANE)>(of, first);
  else
    return Register{of(first + LANE)...};
}

// Hides from GCC that a register holds a mask. It would otherwise turn logic on masks into slower choices
// between numbers.
template <class Register>
LANEWISE Wholes as_bits(Register comparison) {
  if constexpr (HAS_AVX) asm("" : "+" IN_VECTOR(comparison));
  return Wholes(comparison);
}

// The pack K numbers the registers of a vector.
#define OF_REGISTERS  \
  template <int... K> \
  LANEWISE

// Copies go register by register. GCC would copy the struct in narrow pieces, and the next wide read would
// stall.
#define MADE_OF_REGISTERS(Type, Register)                            \
  Register r[sizeof...(K)];                                          \
  Type() = default;                                                  \
  LANEWISE Type(decltype(void(K), Register())... all) : r{all...} {} \
  LANEWISE Type(const Type& other) : r{other.r[K]...} {}             \
  LANEWISE Type& operator=(const Type& other) { return ((r[K] = other.r[K]), ...), *this; }

template <int... K>
struct Mask {
  MADE_OF_REGISTERS(Mask, Wholes)
  LANEWISE Mask(bool all) : r{(void(K), Wholes{} - i64(all))...} {}
  friend LANEWISE Mask operator&&(Mask x, Mask y) { return {x.r[K] & y.r[K]...}; }
  friend LANEWISE Mask operator||(Mask x, Mask y) { return {x.r[K] | y.r[K]...}; }
  friend LANEWISE Mask operator!(Mask x) { return {~x.r[K]...}; }
  friend LANEWISE bool any(Mask x) { return signs((x.r[K] | ...)); }
  friend LANEWISE u32 lanes_of(Mask x) { return ((signs(x.r[K]) << K * VECTOR) | ...); }
  friend LANEWISE i64& in_lane(Mask& x, int lane) { return ((i64*)&x)[lane]; }
  template <class Visit>
  friend LANEWISE void for_lanes(Mask condition, Visit visit) {
    for (u32 left = lanes_of(condition); left; left &= left - 1) visit(lowest_bit(u64(left)));
  }
};

Reals register_of(double);
Wholes register_of(i64);

template <class T, int... K>
struct Vector {
  using Register = decltype(register_of(T()));
  using Test = Mask<K...>;
  MADE_OF_REGISTERS(Vector, Register)
  LANEWISE Vector(T all) : r{(void(K), all - Register{})...} {}

#define ARITHMETIC(sign)                                                                       \
  friend LANEWISE Vector operator sign(Vector x, Vector y) { return {x.r[K] sign y.r[K]...}; } \
  friend LANEWISE void operator sign## = (Vector & x, Vector y) { x = x sign y; }
#define COMPARISON(sign) \
  friend LANEWISE Test operator sign(Vector x, Vector y) { return {as_bits(x.r[K] sign y.r[K])...}; }
  // clang-format off
  ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/) ARITHMETIC(&) ARITHMETIC(|)
  COMPARISON(<) COMPARISON(<=) COMPARISON(>) COMPARISON(>=) COMPARISON(==) COMPARISON(!=)
  friend LANEWISE Vector operator-(Vector x) { return {-x.r[K]...}; }
  // clang-format on

  friend LANEWISE Vector where(Test condition, Vector if_so, Vector if_not) {
    return {blend(condition.r[K], if_so.r[K], if_not.r[K])...};
  }
  friend LANEWISE Vector only(Test condition, Vector x) {
    return {Register(condition.r[K] & Wholes(x.r[K]))...};
  }
  friend LANEWISE Vector fused(Vector a, Vector b, Vector c) {
    return {multiply_add(a.r[K], b.r[K], c.r[K])...};
  }
  friend LANEWISE Vector only_above(Vector x, Vector bound) { return only(x > bound, x); }
  friend LANEWISE Vector smaller(Vector x, Vector y) { return {lower(x.r[K], y.r[K])...}; }
  friend LANEWISE Vector larger(Vector x, Vector y) { return {higher(x.r[K], y.r[K])...}; }
  friend LANEWISE T& in_lane(Vector& x, int lane) { return ((T*)&x)[lane]; }
  friend LANEWISE T in_lane(const Vector& x, int lane) { return ((const T*)&x)[lane]; }
  friend LANEWISE T least_lane(Vector x) {
    Register lowest = x.r[0];
    ((lowest = lower(lowest, x.r[K])), ...);
    T least = lowest[0];
    for (int k = 1; k < VECTOR; ++k) least = ::smaller<T>(least, lowest[k]);
    return least;
  }
  template <class Value>
  static LANEWISE Vector from(Value of) {
    return {from_lanes<Register>(of, K * VECTOR)...};
  }
};

template <int... K>
using Real = Vector<double, K...>;
template <int... K>
using Whole = Vector<i64, K...>;
typedef u64 Bits __attribute__((vector_size(8 * VECTOR)));

OF_REGISTERS Whole<K...> bits_of(Real<K...> x) { return {Wholes(x.r[K])...}; }
OF_REGISTERS Real<K...> from_bits(Whole<K...> x) { return {Reals(x.r[K])...}; }
OF_REGISTERS Real<K...> real_of(Real<K...> x) { return x; }
OF_REGISTERS Real<K...> real_of(Whole<K...> x) { return {__builtin_convertvector(x.r[K], Reals)...}; }
OF_REGISTERS Real<K...> magnitude(Real<K...> x) { return from_bits(bits_of(x) & 0x7fffffffffffffff); }
OF_REGISTERS Real<K...> square_root(Real<K...> x) { return {root(x.r[K])...}; }
OF_REGISTERS Whole<K...> shifted_down(Whole<K...> x, int by) { return {Wholes(Bits(x.r[K]) >> by)...}; }
OF_REGISTERS Whole<K...> shifted_up(Whole<K...> x, int by) { return {Wholes(Bits(x.r[K]) << by)...}; }

// Single lanes are read faster from memory than from a register.
template <class Number>
LANEWISE void put_in_memory(Number& x) {
  asm("" : "+m"(x));
}

// Reads a row of four adjacent numbers for each lane, from the place that find(index) gives.
template <class Find, int... K>
LANEWISE Four<Real<K...>> gathered_four(Whole<K...> index, Find find) {
  typedef double Two __attribute__((vector_size(16), aligned(8)));
  Four<Real<K...>> found;
  put_in_memory(index);
  UNROLLED for (int k = 0; k < REGISTERS; ++k) {
    const Two* rows[VECTOR];
    UNROLLED for (int lane = 0; lane < VECTOR; ++lane) rows[lane] =
        (const Two*)find(in_lane(index, k * VECTOR + lane));
    UNROLLED for (int half = 0; half < 2; ++half) {
      Reals &first = found.at[2 * half].r[k], &second = found.at[2 * half + 1].r[k];
      if constexpr (HAS_AVX && VECTOR == 4) {
        Reals even, odd;
        asm("vinsertf128 $1, %2, %t1, %0" : "=x"(even) : "x"(rows[0][half]), "m"(rows[2][half]));
        asm("vinsertf128 $1, %2, %t1, %0" : "=x"(odd) : "x"(rows[1][half]), "m"(rows[3][half]));
        asm("vunpcklpd %2, %1, %0" : "=x"(first) : "x"(even), "x"(odd));
        asm("vunpckhpd %2, %1, %0" : "=x"(second) : "x"(even), "x"(odd));
      } else {
        first = from_lanes<Reals>([&](int lane) { return rows[lane][half][0]; }, 0);
        second = from_lanes<Reals>([&](int lane) { return rows[lane][half][1]; }, 0);
      }
    }
  }
  return found;
}

// For each lane, the address of its element in an interleaved array, without the offset of the lane itself.
template <class T, int... K>
LANEWISE Whole<K...> rows_of(Array<T> array, Whole<K...> index) {
  return shifted_up(index, __builtin_ctz(8 * INTERLEAVE)) + i64(array.data);
}
OF_REGISTERS Real<K...> gathered(Array<double> array, Whole<K...> index) {
  Whole<K...> rows = rows_of(array, index);
  put_in_memory(rows);
  return Real<K...>::from([&](int k) { return ((const double*)in_lane(rows, k))[k]; });
}
// Lanes outside the mask write to a dummy, which is faster than a branch.
template <class T, class Change, int... K>
LANEWISE void change_each(Mask<K...> wanted, Array<T> array, Whole<K...> index, Change change) {
  T unwanted[REGISTERS * VECTOR];
  Whole<K...> rows = where(wanted, rows_of(array, index), i64(unwanted));
  put_in_memory(rows);
  UNROLLED for (int k = 0; k < REGISTERS * VECTOR; ++k) change(((T*)in_lane(rows, k))[k], k);
}
OF_REGISTERS void scatter(Mask<K...> wanted, Array<double> array, Whole<K...> index, Real<K...> value) {
  put_in_memory(value);
  change_each(wanted, array, index, [&](double& element, int k) { element = in_lane(value, k); });
}

// These two turn rows, one for each lane, into vectors and back. They go by blocks of two rows and two words.
typedef double TwoWords __attribute__((vector_size(16), aligned(8)));
LANEWISE void copy_turned(const double* from_first, const double* from_second, double* first,
                          double* second) {
  const TwoWords a = *(const TwoWords*)from_first, b = *(const TwoWords*)from_second;
  *(TwoWords*)first = TwoWords{a[0], b[0]}, *(TwoWords*)second = TwoWords{a[1], b[1]};
}
template <int WORDS, int... K>
LANEWISE void into_lanes(double* const* rows, Real<K...> (&words)[WORDS]) {
  for (int k = 0; k < WORDS; k += 2)
    UNROLLED for (int lane = 0; lane < REGISTERS * VECTOR; lane += 2) copy_turned(
        rows[lane] + k, rows[lane + 1] + k, &in_lane(words[k], lane), &in_lane(words[k + 1], lane));
}
template <int WORDS, int... K>
LANEWISE void out_of_lanes(double* const* rows, Real<K...> (&words)[WORDS]) {
  for (int k = 0; k < WORDS; k += 2)
    UNROLLED for (int lane = 0; lane < REGISTERS * VECTOR; lane += 2) copy_turned(
        &in_lane(words[k], lane), &in_lane(words[k + 1], lane), rows[lane] + k, rows[lane + 1] + k);
}

template <int... K>
auto of_all_registers() {
  if constexpr (sizeof...(K) < REGISTERS)
    return of_all_registers<K..., sizeof...(K)>();
  else
    return Real<K...>();
}

}  // namespace simd

using Wide = decltype(simd::of_all_registers<0>());
