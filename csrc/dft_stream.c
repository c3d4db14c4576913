/* Runs a plan on the windows of a stream. It holds only the samples that a later window needs. */
#include "dft_sliding.h"
#include <stdlib.h>

struct bioafe_dft_stream {
    const bioafe_dft *plan;
    uint64_t hop;
    int64_t ahead; /* samples since the next window began; negative before it does */
    dft_sliding *sliding;
    /* Or else those samples, in their own type while that stays the same, and room for n more. */
    bioafe_type type;
    uint8_t *held;
};

bioafe_status bioafe_dft_stream_create(bioafe_dft_stream **result, const bioafe_dft *plan,
                                       uint64_t hop) {
    *result = NULL;
    if (hop == 0 || hop > INT64_MAX / 2)
        return BIOAFE_EINVAL;
    bioafe_dft_stream *s = calloc(1, sizeof *s);
    if (s && bioafe_sliding_pays(plan, hop))
        s->sliding = bioafe_sliding_create(plan, (size_t)hop);
    else if (s)
        s->held = calloc(2 * plan->n, sizeof(double));
    if (!s || !(s->sliding || s->held)) {
        free(s);
        return BIOAFE_ENOMEM;
    }
    s->plan = plan;
    s->hop = hop;
    *result = s;
    return BIOAFE_OK;
}

bool bioafe_dft_stream_uses_tables(const bioafe_dft_stream *s) { return !s->sliding; }

size_t bioafe_dft_stream_count(const bioafe_dft_stream *s, size_t n) {
    const int64_t spare = s->ahead + (int64_t)n - (int64_t)s->plan->n;
    return spare < 0 ? 0 : (size_t)((uint64_t)spare / s->hop) + 1;
}

void bioafe_dft_stream_reset(bioafe_dft_stream *s, uint64_t skip) {
    s->ahead = -(int64_t)(skip < INT64_MAX / 2 ? skip : INT64_MAX / 2);
    if (s->sliding)
        bioafe_sliding_reset(s->sliding);
}

static bioafe_samples held_samples(const bioafe_dft_stream *s) {
    return (bioafe_samples){s->held, s->type, false, 1, 0, (ptrdiff_t)type_size(s->type)};
}

/* Add `count` samples of x, from `first` on, to the `held` ones. */
static void hold(bioafe_dft_stream *s, size_t held, const bioafe_samples *x, size_t first,
                 size_t count) {
    if (!held) {
        s->type = x->type;
    } else if (s->type != x->type && s->type != BIOAFE_F64) {
        for (size_t i = held; i--;) {
            const double value = load_sample(s->held + i * type_size(s->type), s->type);
            memcpy(s->held + i * sizeof value, &value, sizeof value);
        }
        s->type = BIOAFE_F64;
    }
    if (count)
        bioafe_gather(x, sample_address(x, 0, first), count, s->type,
                      s->held + held * type_size(s->type));
}

static double *run_windows(const bioafe_dft_stream *s, bioafe_samples x, size_t first, size_t count,
                           double *out) {
    if (count) {
        x.data = sample_address(&x, 0, first);
        x.rows = count;
        x.row_stride = count > 1 ? (ptrdiff_t)s->hop * x.stride : 0;
        bioafe_dft_run(s->plan, &x, out);
    }
    return out + 2 * count * s->plan->n_freqs;
}

static void feed_windows(bioafe_dft_stream *s, const bioafe_samples *x, size_t n, size_t held,
                         size_t windows, double *out) {
    /* Only windows that begin among the held samples need a copy of the new ones. */
    const size_t begun = (size_t)((held + s->hop - 1) / s->hop);
    const size_t early = begun < windows ? begun : windows;
    const uint64_t next = windows * s->hop;
    if (held) {
        const size_t wanted = next < held ? n : (size_t)((early - 1) * s->hop) + s->plan->n - held;
        hold(s, held, x, 0, wanted);
        out = run_windows(s, held_samples(s), 0, early, out);
    }
    run_windows(s, *x, (size_t)(early * s->hop) - held, windows - early, out);
    const size_t size = type_size(s->type);
    if (next >= held && next < held + n)
        hold(s, 0, x, (size_t)next - held, held + n - (size_t)next);
    else if (next && next < held)
        memmove(s->held, s->held + next * size, (held + n - (size_t)next) * size);
}

void bioafe_dft_stream_feed(bioafe_dft_stream *s, const bioafe_samples *x, size_t n, double *out) {
    const size_t windows = bioafe_dft_stream_count(s, n);
    const int64_t ahead = s->ahead;
    s->ahead += (int64_t)n - (int64_t)(windows * s->hop);
    if (ahead + (int64_t)n <= 0 || !n)
        return;
    const size_t skipped = ahead < 0 ? (size_t)-ahead : 0;
    bioafe_samples rest = *x;
    rest.data = sample_address(x, 0, skipped);
    if (s->sliding)
        bioafe_sliding_feed(s->sliding, &rest, n - skipped, out);
    else
        feed_windows(s, &rest, n - skipped, ahead < 0 ? 0 : (size_t)ahead, windows, out);
}

void bioafe_dft_stream_state(bioafe_dft_stream *s, bioafe_region *regions) {
    regions[0] = (bioafe_region){&s->ahead, sizeof s->ahead};
    regions[1] = (bioafe_region){&s->type, sizeof s->type};
    regions[2] = (bioafe_region){s->held, s->plan->n * sizeof(double)};
    if (s->sliding)
        bioafe_sliding_state(s->sliding, regions + 1);
}

void bioafe_dft_stream_destroy(bioafe_dft_stream *s) {
    if (s) {
        bioafe_sliding_destroy(s->sliding);
        free(s->held);
    }
    free(s);
}
