/* The inner loops, which exist once per instruction set. kernels_scalar.c defines their answers.
 * Input pointers may have any alignment. */
#ifndef BIOAFE_KERNELS_H
#define BIOAFE_KERNELS_H

#include "bioafe.h"
#include "compiler.h"
#include "phasors.h"

/* Other compilers get the plain C. ARM64EC only pretends to be x86-64. */
#if (defined(__x86_64__) || defined(_M_X64)) && !defined(_M_ARM64EC) &&                            \
    (defined(__GNUC__) || defined(_MSC_VER))
#define BIOAFE_X86_KERNELS
#elif defined(__AARCH64EL__) && defined(__GNUC__)
#define BIOAFE_NEON_KERNELS
#endif

/* The DFT and ADC kernels take a whole number of spans, so they need no code for tails. */
#define SPAN 32

/* The DFT kernels take one row or this many, which then share each load of coefficients. */
#define ROW_GROUP 4

/* DFT coefficients for one span of 16-bit samples. Those of samples 2i and 2i + 1 are stored as
 * gain[i] * (weight[2i], weight[2i + 1]). Index 0 is the real part, 1 the imaginary. */
typedef struct {
    int16_t weight[2][SPAN];
    float gain[2][SPAN / 2];
} paired_span;

/* The same in full precision. */
typedef struct {
    double part[2][SPAN];
} exact_span;

/* Of 16-bit samples mirrored about the centre: index 0 has the sums, and 1 the differences.
 * A table has their coefficients, which give the real and the imaginary part. */
typedef struct {
    float part[2][SPAN];
} folded_span;

typedef struct {
    double lowest, highest;
} extremes;

/* Phasors are the product of a fine one, for the place in a RUN, and a coarse one for the run. */
#define RUN 64
#define STRIDE (4 * RUN)

/* A row of a panel holds a coefficient for each of eight frequencies, or sixteen in floats. */
#define PANEL_BYTES 64

/* What fft.c builds for kernels_fft.h. */
typedef struct {
    size_t n, first_radix;
    const void *passes, *joining, *parting; /* the twiddle factors of each stage */
    const uint32_t *order;                  /* where the passes leave each LANES-th result */
} fft_tables;

/* In one precision, which is that of every void pointer here. x holds BIOAFE_I16, BIOAFE_U16,
 * BIOAFE_I32, BIOAFE_F32 or BIOAFE_F64. */
typedef struct {
    size_t lanes;

    /* Convert x, and multiply it by the weights unless those are NULL. */
    void (*weigh)(const uint8_t *x, bioafe_type type, const void *weights, size_t count, void *out);

    /* Add the weighted samples' products with their phasors to sum, as (real, imaginary). `fine`
     * has a RUN of real parts and then one of imaginary parts. */
    void (*demodulate)(const uint8_t *x, bioafe_type type, const void *weights, const void *fine,
                       const double *coarse_re, const double *coarse_im, size_t strides,
                       double *sum);

    /* In each block of two runs, pair the weighted samples from its middle outwards. */
    void (*mirror)(const uint8_t *x, bioafe_type type, const void *weights, size_t blocks,
                   void *sums, void *differences);

    /* result = matrix x panel. Columns beyond those asked for may be left as they are. */
    void (*multiply)(const void *matrix, size_t rows, size_t row_step, size_t depth,
                     const void *panel, size_t columns, void *result);

    /* For each column of two such results, the sum of parts[row] * step ^ row. */
    void (*horner)(const void *parts_re, const void *parts_im, size_t rows, const double *step_re,
                   const double *step_im, double *out_re, double *out_im);

    /* Each scratch is on a cache line. The first holds n values, and the second six lines more. x
     * may lie in the second. */
    void (*fft)(const fft_tables *tables, const uint8_t *x, bioafe_type type, const void *weights,
                void *first_scratch, void *second_scratch, void *out);
} real_kernels;

typedef struct {
    double sum, squares, low, high;
} tally;

typedef struct {
    /* Add each row's dot product to sums[row], as (real, imaginary). Samples are int16, or where
     * flip[row] is set uint16 less 32768. flip may be NULL. A sum kept in a float takes at most
     * `terms` (even) terms before it moves to a double, so its error does not grow with n. */
    void (*dot_paired)(const uint8_t *const *x, size_t rows, const bool *flip,
                       const paired_span *table, size_t spans, size_t terms, double *const *sums);

    /* The same for BIOAFE_I32, BIOAFE_F32 or BIOAFE_F64. */
    void (*dot_exact)(const uint8_t *const *x, size_t rows, bioafe_type type,
                      const exact_span *table, size_t spans, double *const *sums);

    /* Pair the samples from `front` on with those from `back` on, taken last to first. */
    void (*fold)(const uint8_t *front, const uint8_t *back, bioafe_type type, size_t spans,
                 folded_span *out);

    /* As dot_paired, for what fold gave. */
    void (*dot_folded)(const folded_span *const *x, size_t rows, const folded_span *table,
                       size_t spans, size_t terms, double *const *sums);

    /* Convert BIOAFE_I16 or BIOAFE_U16 codes in float, or the types above in double.
     * Returns the extremes of the codes, ignoring NaN. */
    extremes (*convert)(const uint8_t *codes, bioafe_type type, size_t spans, const bioafe_adc *adc,
                        float *out);

    /* Convert the 800 bytes of a stimulator frame. Returns whether every sample's magnitude is
     * within limit[0] (voltage) and limit[1] (current), in wire units. */
    bool (*unpack_frame)(const uint8_t *payload, const uint16_t limit[2], float *voltage_mv,
                         float *current_ua);

    const real_kernels *real[2]; /* by bioafe_precision */

    /* Of BIOAFE_F32 or BIOAFE_F64. `low` and `high` are the extremes, ignoring NaN. */
    tally (*tally_all)(const uint8_t *x, bioafe_type type, size_t n);

    /* Here they are the sums of what lies below the level and of what lies above it. */
    tally (*tally_by_sign)(const uint8_t *x, bioafe_type type, size_t n, double level);

    /* Those at first, first + step, and so on. */
    void (*phasors)(pace p, double first, double step, size_t count, double *re, double *im);

    /* Those at k of several paces. It goes on to the next multiple of four. */
    void (*phasors_of_each)(const double *coarse, const double *rest, double k, size_t count,
                            double *re, double *im);

    /* Count the values below the pivot, and those not above it. */
    void (*rank)(const double *values, size_t n, double pivot, size_t *below, size_t *up_to);

    /* For a SPAN of ratios from 0 to 1, the nearest fractions with a denominator up to INT16_MAX.
     */
    void (*nearest_fractions)(const double *ratios, double *numerators, double *denominators);

    /* See bioafe_gather in samples.h. */
    void (*gather)(const bioafe_samples *x, const uint8_t *first, size_t count, bioafe_type type,
                   uint8_t *out);
} bioafe_kernels;

/* AVX-512 uses it too: there, stores of whole vectors straddle cache lines, and are slower. */
bool bioafe_unpack_frame_avx2(const uint8_t *payload, const uint16_t limit[2], float *voltage_mv,
                              float *current_ua);

extern const bioafe_kernels bioafe_kernels_scalar, bioafe_kernels_avx2, bioafe_kernels_avx512,
    bioafe_kernels_neon;

const bioafe_kernels *bioafe_active_kernels(void);

static inline void bioafe_phasors(pace p, double first, double step, size_t count, double *re,
                                  double *im) {
    bioafe_active_kernels()->phasors(p, first, step, count, re, im);
}

#define STIM_MV_PER_UNIT 10

/* The magnitude of a signed 16-bit value stored low byte first. */
static inline unsigned wire_magnitude(const uint8_t *p) {
    unsigned value = p[0] | (unsigned)p[1] << 8;
    return value < 0x8000 ? value : 0x10000 - value;
}

#endif
