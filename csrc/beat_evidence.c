/* The adaptive threshold and the T-wave test are those of Pan and Tompkins (IEEE Trans Biomed Eng
 * 32:230, 1985) in spirit. */
#include "beat_evidence.h"

/* With nothing to go by, the highest wave may be an ectopic beat, and w a smaller normal one. */
static double first_level(wave_ring *r, const wave *w, const wave *highest) {
    if (!(w->freq_hz > 0.9 * highest->freq_hz && contrast(w) > 4))
        return 0.7 * highest->height;
    double second = w->height;
    for (int64_t j = r->next; j < r->end; j++)
        if (fabs(wave_at(r, j)->time_s - highest->time_s) > T_WAVE_S)
            second = larger(second, wave_at(r, j)->height);
    return smaller(0.5 * highest->height, second);
}

/* The level follows a change of gain as soon as that shows among the waves not yet judged, but does
 * not sink to the P waves or the noise of a pause. */
expectation bioafe_expect(const beat_memory *m, wave_ring *r, const wave *w, beat_trail last) {
    const wave *highest = w;
    double behind = w->height, familiar = 0;
    for (int64_t j = r->next; j < r->end; j++) {
        const wave *o = wave_at(r, j);
        highest = o->height > highest->height ? o : highest;
        if (o->likeness > 0.9 && o->freq_hz > 0.8 * m->freq_hz && !o->is_like_p && contrast(o) > 5)
            familiar = larger(familiar, o->height);
    }
    if (!m->height.count)
        return (expectation){m, last, first_level(r, w, highest)};
    for (int64_t j = r->next - 1; j >= r->oldest && w->time_s - wave_at(r, j)->time_s < 2; j--)
        behind = larger(behind, wave_at(r, j)->height);

    double level = larger(m->height.usual, 0.3 * smaller(behind, highest->height));
    if (familiar > 0)
        level = smaller(level, larger(familiar, 0.3 * highest->height));
    const bool is_sharp = highest->freq_hz > smaller(0.8 * m->freq_hz, 9);
    const bool is_overdue = w->time_s - last.time_s > (is_sharp ? 2.4 : LOST_S);
    if (is_overdue && !highest->is_like_p && contrast(highest) > 5)
        level = smaller(level, highest->height);
    return (expectation){m, last, level};
}

/* In the units of a wave's height. */
static double wander_of(const beat_memory *m, const wave *w) {
    return m->height.count ? w->wander / m->swing.usual * m->height.usual : 0;
}

double bioafe_turmoil(const expectation *e, const wave *w) {
    if (!e->memory->height.count)
        return 0;
    /* Motion shifts the baseline, but so does breathing, which leaves the valleys low. */
    const double shifts = smaller(0.45 * wander_of(e->memory, w), 1.5 * w->clutter);
    return ramp((w->clutter + shifts) / e->level, 0.107, 0.238);
}

double bioafe_motion(const expectation *e, const wave *w) {
    const double by_wander = ramp(wander_of(e->memory, w) / larger(w->clutter, w->least), 1, 2);
    return bioafe_turmoil(e, w) * (0.5 + 0.5 * by_wander);
}

/* Where noise is slight, any wave that is large and sharp enough is a beat. */
static double by_size(const expectation *e, const wave *w, double motion) {
    const beat_memory *m = e->memory;
    const double level = e->level;
    const double by_level = 0.33, by_noise = 2.2 * w->noise / level;
    const double threshold = smaller(sqrt(by_level * by_level + by_noise * by_noise), 0.9);
    /* Height beyond the usual is as likely an artefact as a beat. */
    double sum = log(smaller(w->height / level, 1.3) / threshold);
    sum -= 3 * ramp(contrast(w), 2.5, 1);
    /* An odd shape counts for more where there is noise to explain it. */
    const double doubt = 0.3 + 0.4 * ramp(w->noise / level, 0.05, 0.25);
    sum += 0.45 * (ramp(w->likeness, 0.6, 0.95) - doubt);
    if (!m->height.count)
        return sum;

    /* A ventricular beat is weak in the QRS band, but swings far. */
    const double size = swing(w) / m->swing.usual * (m->height.usual / level);
    const double bulk = ramp(size, 0.32, 0.8);
    sum += (1 - motion) * bulk * ramp(contrast(w), 3, 8);
    /* Small and blunt is a P wave, above all if it is not premature. */
    const double blunt = ramp(w->freq_hz / m->freq_hz, 0.85, 0.6);
    const double due =
        m->rr_s.count ? ramp((w->time_s - e->last.time_s) / m->rr_s.usual, 0.6, 0.8) : 0;
    sum -= (0.5 + 1.5 * due) * blunt * (1 - bulk) + 1.5 * w->is_like_p;
    /* A clear copy of the beats is one, however small. */
    sum += 2 * (1 - bulk) * ramp(w->likeness, 0.93, 0.97) *
           ramp(w->freq_hz / m->freq_hz, 0.85, 0.95) * ramp(contrast(w), 4, 7) *
           ramp(w->height / level, 0.15, 0.25) * !w->is_like_p;
    const bool is_transient = w->is_at_edge && size > 1.5 && w->likeness < 0.8;
    return is_transient ? -INFINITY : sum;
}

/* In turmoil, the form of a beat speaks for a wave. The lack of it speaks against one mostly in
 * motion, as hiss spoils the form of true beats and makes no large waves of its own. */
double bioafe_evidence(const expectation *e, const wave *w) {
    const beat_kinds *kinds = &e->memory->kinds;
    const double turmoil = bioafe_turmoil(e, w) * kinds->trust;
    if (turmoil == 0)
        return by_size(e, w, 0);
    const double motion = bioafe_motion(e, w) * kinds->trust;
    const double fit = clamped(w->match.fit - 0.4 * kinds->usual_fit, -1.07, 2.1);
    /* Among waves that are all of a size, some have the form by chance. */
    const double by_form = 0.8 + 1.12 * fit - ramp(contrast(w), 3.2, 2);
    return by_size(e, w, motion) + (by_form > 0 ? turmoil : motion) * by_form;
}

static double t_wave_cost(const beat_memory *m, double rr_s, double growth) {
    /* The more so if T is usually as high. */
    const double as_usual = m->t_ratio.count ? ramp(growth / m->t_ratio.usual, 2.2, 1.4) : 1;
    return (0.4 + 1.5 * as_usual) * ramp(rr_s, T_WAVE_S, 0.33) * ramp(growth, 0.8, 0.4);
}

double bioafe_step_cost(const beat_memory *m, double rr_s, double growth, double motion) {
    if (rr_s < REFRACTORY_S)
        return INFINITY;
    double cost = late_cost(m, rr_s);
    if (m->rr_s.count)
        cost += (0.7 + 0.74 * motion) * ramp(rr_s / m->rr_s.usual, 0.8, 0.35);
    if (rr_s > T_WAVE_S)
        return cost;
    cost += 0.7 * ramp(rr_s, 0.3, REFRACTORY_S);
    /* The earlier may be a P wave, or the later a T wave. */
    cost += 1.2 * ramp(rr_s, 0.28, 0.2) * ramp(1 / growth, 0.8, 0.4);
    return cost + t_wave_cost(m, rr_s, growth);
}

double bioafe_entry_cost(const expectation *e, const wave *w, double motion) {
    const double rr_s = w->time_s - e->last.time_s;
    return bioafe_step_cost(e->memory, rr_s, w->height / e->last.height, motion);
}

bool bioafe_follows_unseen_beat(wave_ring *r, const wave *w) {
    const bool is_cut = w->run_s < 0.06; /* which makes it look sharp */
    for (int64_t j = r->next + 1; w->run_s < T_WAVE_S && j + 1 < r->end; j++) {
        const wave *beat = wave_at(r, j), *t = wave_at(r, j + 1);
        const bool is_pair = t->time_s - beat->time_s < T_WAVE_S && t->height < beat->height;
        const bool is_blunt = (is_cut ? t : w)->freq_hz < 0.8 * beat->freq_hz;
        if (is_pair && is_blunt && w->height < smaller(0.9 * beat->height, 1.5 * t->height))
            return true;
    }
    return false;
}

/* Short intervals of one length, between long ones: a pacing spike or a T wave was counted too. */
static bool is_half_of_pair(const typical *known, double rr_s) {
    int same = 0, longer = 0;
    for (int i = 0; rr_s < 0.34 && i < known->count; i++) {
        same += fabs(known->values[i] - rr_s) < 0.02;
        longer += known->values[i] > 1.4 * rr_s;
    }
    /* A pair that was taken for a beat and its T wave has left no short interval. */
    const bool is_repeated = same || longer == known->count;
    return longer && is_repeated && 3 * longer >= known->count;
}

/* The log odds of a beat being right, by logistic regression on ECGs with and without motion. */
bool bioafe_is_sure(const expectation *e, const wave *w, double margin) {
    const typical *rr_s = &e->memory->rr_s;
    const double turmoil = e->memory->height.count ? bioafe_turmoil(e, w) : ramp(contrast(w), 9, 4);
    const double offbeat = rr_s->count ? fabs((w->time_s - e->last.time_s) / rr_s->usual - 1) : 0;
    const double odds = 0.9 + 0.77 * clamped(w->match.fit, 0, 3.5) + 0.67 * smaller(margin, 4) +
                        0.19 * clamped(w->freq_hz, 5, 18) - 3.3 * turmoil -
                        2 * smaller(offbeat, 0.4);
    return odds - 2 * ramp(contrast(w), 4, 3) > 2.9 && !w->is_patched &&
           !is_half_of_pair(rr_s, w->time_s - e->last.time_s);
}
