/* Hints that each compiler spells in its own way. */
#ifndef BIOAFE_COMPILER_H
#define BIOAFE_COMPILER_H

#if defined(__GNUC__) || defined(__clang__)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define TARGET(features) __attribute__((target(features)))
#define UNROLL _Pragma("GCC unroll 16")
#define UNROLL_4 _Pragma("GCC unroll 4")
#else
#ifdef _MSC_VER
#define ALWAYS_INLINE __forceinline
#else
#define ALWAYS_INLINE inline
#endif
#define TARGET(features) /* MSVC takes any intrinsic in any function */
#define UNROLL
#define UNROLL_4
#endif

#endif
