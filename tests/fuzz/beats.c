/* The beat detector, on any doubles at all: beats come in order, and within their room. */
#include "fuzz.h"

enum { RUN = 16 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    bioafe_beats *detector;
    const double delays_s[] = {1e9, 2.5, 0.15, 0.1}, pace = size % 3 ? 1 : 2.5;
    if (!size || bioafe_beats_create_with(&detector, (45 + data[0]) * pace, delays_s[data[0] % 4],
                                          250 * pace) != BIOAFE_OK)
        return 0;
    bioafe_beat *beats = malloc(bioafe_beats_capacity(detector, RUN) * sizeof *beats);
    int64_t last = -1, fed = 0;
    for (size_t at = 1; at <= size; at++) {
        /* A byte is a spike of that height. Two values stand for a raw double and for a gap. */
        double x[RUN] = {[RUN / 2] = at < size ? (int8_t)data[at] : 0};
        const bool is_gap = at < size && data[at] == 0x81;
        if (at + sizeof *x < size && data[at] == 0x80)
            memcpy(x, data + at + 1, sizeof *x);
        const size_t count = at == size ? bioafe_beats_flush(detector, beats)
                             : is_gap   ? bioafe_beats_skip(detector, RUN, beats)
                                        : bioafe_beats_feed(detector, x, RUN, beats);
        fed += RUN;
        for (size_t i = 0; i < count; last = beats[i++].index)
            REQUIRE(beats[i].index > last && beats[i].index < fed);
    }
    bioafe_beats_destroy(detector);
    free(beats);
    return 0;
}
