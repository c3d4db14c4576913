/* The AVX intrinsics, made usable in a file that is not compiled for AVX as a whole. */
#ifndef BIOAFE_KERNELS_X86_H
#define BIOAFE_KERNELS_X86_H

#include <immintrin.h>

/* clang-cl before 19 leaves these out of immintrin.h. Their order matters. */
#if defined(__clang__) && defined(_MSC_VER)
/* clang-format off */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#include <avx512fintrin.h>
#include <avx512bwintrin.h>
/* clang-format on */
#endif

/* On Windows GCC aligns the stack to only 16 bytes, yet keeps wider vectors there with moves that
 * fault unless aligned (its bug 54412). These have the assembler use the unaligned moves, which are
 * as fast. With -flto, also pass -Wa,-muse-unaligned-vector-move. */
#if defined(_WIN32) && defined(__GNUC__) && !defined(__clang__)
#define REPLACE(old, new) ".macro " old " operands:vararg\n" new " \\operands\n.endm\n"
/* clang-format off */
__asm__(".ifndef bioafe_moves_are_unaligned\n.set bioafe_moves_are_unaligned, 1\n"
        REPLACE("vmovaps", "vmovups") REPLACE("vmovapd", "vmovupd") REPLACE("vmovdqa", "vmovdqu")
        REPLACE("vmovdqa32", "vmovdqu32") REPLACE("vmovdqa64", "vmovdqu64") ".endif");
/* clang-format on */
#endif

#endif
