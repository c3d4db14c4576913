/* Converts ADC codes: cuts rows into pieces that the kernel can read. */
#include "kernels.h"
#include "samples.h"

#define GATHERED_CODES 1024

/* Fewer codes than a span. The padding repeats the first code, so it is in range if that is. */
static extremes convert_tail(const bioafe_adc *adc, uint8_t *codes, bioafe_type type, size_t count,
                             float *out) {
    const size_t size = type_size(type);
    float values[SPAN];
    for (size_t i = count; i < SPAN; i++)
        memcpy(codes + i * size, codes, size);
    const extremes seen = bioafe_active_kernels()->convert(codes, type, 1, adc, values);
    memcpy(out, values, count * sizeof *out);
    return seen;
}

bioafe_status bioafe_adc_convert(const bioafe_adc *adc, const bioafe_samples *codes, size_t n,
                                 float *out, double *culprit) {
    const bioafe_type type = is_16bit(codes->type) ? codes->type : exact_type(codes->type);
    uint8_t scratch[GATHERED_CODES * sizeof(double)];
    for (size_t row = 0; row < codes->rows; row++) {
        for (size_t first = 0, count; first < n; first += count, out += count) {
            const size_t left = n - first;
            const uint8_t *piece = sample_address(codes, row, first);
            count = left < SPAN ? left : left - left % SPAN;
            if (count < SPAN || !is_packed(codes, type)) {
                count = count < GATHERED_CODES ? count : GATHERED_CODES;
                bioafe_gather(codes, piece, count, type, scratch);
                piece = scratch;
            }
            const extremes seen =
                count < SPAN
                    ? convert_tail(adc, scratch, type, count, out)
                    : bioafe_active_kernels()->convert(piece, type, count / SPAN, adc, out);
            if (seen.lowest < adc->lowest || seen.highest > adc->highest) {
                *culprit = seen.lowest < adc->lowest ? seen.lowest : seen.highest;
                return BIOAFE_ERANGE;
            }
        }
    }
    return BIOAFE_OK;
}
