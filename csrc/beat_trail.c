#include "beat_trail.h"

static const double LONGEST = 1.6; /* times the shortest recent interval: no beat hides in this */

int64_t bioafe_trail_place(const beat_memory *m, const wave *w) {
    return w->centre + nearest(bioafe_kinds_place(&m->kinds, w, bioafe_memory_extreme(m, w)));
}

/* The valleys between fast beats hold their own P and T waves, which repeat and are no noise. */
static double clarity(const wave *w, double rr_s) {
    const double excuse = ramp(rr_s, 0.5, 0.3) * ramp(w->match.correlation, 0.9, 0.97);
    return smaller(contrast(w) * (1 + 2 * excuse), 1e9);
}

static bool may_hide_beat(const typical *known, double rr_s) {
    for (int i = 0; i < known->count; i++)
        if (rr_s > LONGEST * known->values[i])
            return true;
    return known->count < 3;
}

void bioafe_trail_add(beat_trail *t, const beat_memory *m, const wave *w, int64_t index,
                      bool is_sure, beat_list *out) {
    const double rr_s = w->time_s - t->time_s;
    const bool may_hide = t->has_hole && may_hide_beat(&m->rr_s, rr_s);
    const bool follows = t->is_unbroken && rr_s <= LOST_S && !may_hide;
    index = index > t->index ? index : t->index + 1;
    if (out->beats)
        out->beats[out->count++] =
            (bioafe_beat){index, (float)clarity(w, rr_s), (float)w->likeness, follows, is_sure};
    *t = (beat_trail){w->time_s, w->height, index, true, false};
}
