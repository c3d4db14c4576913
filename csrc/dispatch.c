/* Chooses the instruction set at run time. */
#define _POSIX_C_SOURCE 200809L
#include "kernels.h"
#include "platform.h"

static bool is_forced;
static bioafe_simd forced;

#ifdef BIOAFE_X86_KERNELS
/* Our own check: __builtin_cpu_supports needs a runtime, and finds nothing where that is left out.
 */
typedef struct {
    unsigned a, b, c, d;
} registers;

#if defined(__GNUC__) || defined(__clang__)
static registers cpuid(unsigned leaf) {
    registers r;
    __asm__("cpuid" : "=a"(r.a), "=b"(r.b), "=c"(r.c), "=d"(r.d) : "a"(leaf), "c"(0));
    return r;
}

static unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#else
#include <intrin.h>
static registers cpuid(unsigned leaf) {
    int r[4];
    __cpuidex(r, (int)leaf, 0);
    return (registers){(unsigned)r[0], (unsigned)r[1], (unsigned)r[2], (unsigned)r[3]};
}

static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#endif

static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* The processor must have the instructions, and the operating system must save their registers. */
static bioafe_simd find_widest(void) {
    enum { FMA = 1 << 12, OSXSAVE = 1 << 27, AVX = 1 << 28 };      /* leaf 1, in c */
    enum { AVX2 = 1 << 5, AVX512F = 1 << 16, AVX512BW = 1 << 30 }; /* leaf 7, in b */
    enum { YMM = 0x06, ZMM = 0xE6 };
    if (cpuid(0).a < 7 || !has_all(cpuid(1).c, FMA | OSXSAVE | AVX))
        return BIOAFE_SCALAR;
    const unsigned features = cpuid(7).b, saved = saved_registers();
    if (!has_all(features, AVX2) || !has_all(saved, YMM))
        return BIOAFE_SCALAR;
    return has_all(features, AVX512F | AVX512BW) && has_all(saved, ZMM) ? BIOAFE_AVX512
                                                                        : BIOAFE_AVX2;
}

static bioafe_simd widest(void) {
    static shared_int known; /* plus one. In a virtual machine cpuid takes microseconds. */
    if (!known)
        known = (int)find_widest() + 1;
    return (bioafe_simd)(known - 1);
}
#endif

bool bioafe_simd_available(bioafe_simd simd) {
#ifdef BIOAFE_EMULATE_AVX512
    if (simd == BIOAFE_AVX512)
        return true;
#endif
#ifdef BIOAFE_X86_KERNELS
    if (simd == BIOAFE_AVX2 || simd == BIOAFE_AVX512)
        return simd <= widest();
#elif defined(BIOAFE_NEON_KERNELS)
    if (simd == BIOAFE_NEON)
        return true;
#endif
    return simd == BIOAFE_SCALAR;
}

bioafe_simd bioafe_simd_active(void) {
    if (is_forced)
        return forced;
    if (bioafe_simd_available(BIOAFE_AVX512))
        return BIOAFE_AVX512;
    if (bioafe_simd_available(BIOAFE_NEON))
        return BIOAFE_NEON;
    return bioafe_simd_available(BIOAFE_AVX2) ? BIOAFE_AVX2 : BIOAFE_SCALAR;
}

bioafe_status bioafe_simd_force(bioafe_simd simd) {
    if (!bioafe_simd_available(simd))
        return BIOAFE_ENOTSUP;
    forced = simd;
    is_forced = true;
    return BIOAFE_OK;
}

const bioafe_kernels *bioafe_active_kernels(void) {
    switch (bioafe_simd_active()) {
#ifdef BIOAFE_X86_KERNELS
    case BIOAFE_AVX512: return &bioafe_kernels_avx512;
    case BIOAFE_AVX2: return &bioafe_kernels_avx2;
#elif defined(BIOAFE_NEON_KERNELS)
    case BIOAFE_NEON: return &bioafe_kernels_neon;
#endif
    default: return &bioafe_kernels_scalar;
    }
}
