/* A wave is a beat if it begins the chain through the next LOOK_AHEAD_S whose evidence, less its
 * costs, is greatest. So a plain beat is taken however irregular it is, while in noise the rhythm
 * decides. The memory learns only from beats that are no likely mistake, or one would breed more.
 */
#include "beat_choice.h"

static const double LOOK_BACK_S = 4; /* a wave is kept this long after it is judged */
static const double P_WAVE_S = 0.35; /* before a beat */
static const double STALE_S = 5;     /* with no better beat for this long, a doubtful one teaches */

/* ---- Choosing ---- */

/* By how much the best chain that begins with the next wave beats the best without it. This is
 * dynamic programming, from the newest wave back. */
static double margin_of_next(wave_ring *r, const expectation *e, double now_s) {
    const beat_memory *m = e->memory;
    const wave *first = wave_at(r, r->next), *heads[MAX_WAVES];
    if (first->height < HOPELESS * e->level || first->time_s - e->last.time_s < REFRACTORY_S ||
        bioafe_follows_unseen_beat(r, first))
        return -INFINITY;
    const double motion = bioafe_motion(e, first), first_own = bioafe_evidence(e, first);
    const double hopeless = -late_cost(m, INFINITY); /* filling a gap makes up no more */
    if (first_own < hopeless)
        return -INFINITY;
    double worths[MAX_WAVES], without = -late_cost(m, now_s - e->last.time_s);
    int count = 0;
    for (int64_t j = r->end - 1;; j--) {
        const wave *w = wave_at(r, j);
        if (w->height < HOPELESS * e->level)
            continue;
        const double own = w == first ? first_own : bioafe_evidence(e, w);
        if (own < hopeless)
            continue;
        double rest = -late_cost(m, now_s - w->time_s);
        for (int k = 0; k < count; k++) {
            const double rr_s = heads[k]->time_s - w->time_s, growth = heads[k]->height / w->height;
            rest = larger(rest, worths[k] - bioafe_step_cost(m, rr_s, growth, motion));
        }
        const double whole = own + rest - bioafe_entry_cost(e, w, motion);
        if (w == first)
            return whole - without;
        without = larger(without, whole);
        heads[count] = w;
        worths[count++] = own + rest;
    }
}

/* ---- Learning ---- */

static const wave *leading_wave(wave_ring *r, double last_s) {
    const double since_s = larger(wave_at(r, r->next)->time_s - P_WAVE_S, last_s);
    const wave *p = NULL;
    for (int64_t j = r->next - 1; j >= r->oldest && wave_at(r, j)->time_s > since_s; j--)
        p = p && p->height > wave_at(r, j)->height ? p : wave_at(r, j);
    return p;
}

static void note_follower(beat_chooser *c, const wave *w) {
    const double since_s = w->time_s - c->trail.time_s;
    if (since_s > 0.15 && since_s < T_WAVE_S && !c->was_t)
        c->t_ratio = larger(c->t_ratio, w->height / c->trail.height);
}

/* A lower and blunter wave, where the last beat's T wave belongs and no other has come. */
static bool may_be_t_wave(const beat_chooser *c, const wave *w) {
    const beat_trail *last = &c->trail;
    return last->time_s == c->taught_s && w->time_s - last->time_s < 0.42 && c->t_ratio == 0 &&
           w->height < 0.8 * last->height && w->freq_hz < 0.75 * c->taught_hz;
}

static void learn_interval(beat_chooser *c, const wave *w) {
    const double rr_s = w->time_s - (c->was_t ? c->taught_s : c->trail.time_s);
    if (c->trail.is_unbroken && rr_s <= LOST_S)
        bioafe_memory_add_interval(&c->memory, rr_s, c->t_ratio);
    c->t_ratio = 0;
}

static void learn_form(beat_chooser *c, const wave *w, double weight) {
    beat_memory *m = &c->memory;
    wave_ring *r = &c->ring;
    const bool is_first = !m->height.count;
    const bool is_new = bioafe_kinds_learn(&m->kinds, w, bioafe_memory_extreme(m, w), weight);
    bioafe_memory_add_beat(m, w, leading_wave(r, c->trail.time_s));
    c->taught_s = w->time_s;
    c->taught_hz = w->freq_hz;
    for (int64_t j = r->next; is_first && j < r->end; j++)
        bioafe_memory_recognise(m, wave_at(r, j));
    for (int64_t j = r->next + 1; is_new && j < r->end; j++)
        wave_at(r, j)->match = bioafe_kinds_match(&m->kinds, wave_at(r, j));
}

static void accept(beat_chooser *c, const expectation *e, double margin, beat_list *out) {
    const wave *w = wave_at(&c->ring, c->ring.next);
    const int64_t index = bioafe_trail_place(&c->memory, w);
    const double turmoil = bioafe_turmoil(e, w);
    const bool is_t = may_be_t_wave(c, w), is_sure = !is_t && bioafe_is_sure(e, w, margin);
    if (is_t) {
        note_follower(c, w);
    } else {
        learn_interval(c, w);
        if (margin > 1.65 * turmoil * c->memory.kinds.trust || w->time_s - c->taught_s > STALE_S)
            learn_form(c, w, 1 - 0.89 * turmoil);
    }
    c->was_t = is_t;
    bioafe_trail_add(&c->trail, &c->memory, w, index, is_sure, out);
}

/* ---- Judging ---- */

/* Returns false if it waits for more waves. */
static bool judge(beat_chooser *c, double now_s, bool may_wait, beat_list *out) {
    wave_ring *r = &c->ring;
    const wave *w = wave_at(r, r->next);
    while (w->time_s - wave_at(r, r->oldest)->time_s > LOOK_BACK_S)
        r->oldest++;
    c->trail.has_hole |= w->is_past_hole;
    const expectation e = bioafe_expect(&c->memory, r, w, c->trail);
    const double margin = margin_of_next(r, &e, now_s);
    if (!(margin > 0)) {
        note_follower(c, w);
    } else if (bioafe_gate_admit(&c->gate, r, &c->memory)) {
        accept(c, &e, margin, out);
    } else if (may_wait && is_ecg_lost(&c->gate, w)) {
        c->put_off = r->end;
        return false;
    } else {
        c->trail.is_unbroken = false;
    }
    r->next++;
    c->put_off = 0;
    return true;
}

void bioafe_choice_init(beat_chooser *c, beat_memory empty, double patience_s) {
    c->memory = empty;
    c->patience_s = patience_s;
    c->trail = empty_trail();
    c->gate.sound_s = c->taught_s = -INFINITY;
}

void bioafe_choice_add(beat_chooser *c, const wave *w) {
    bioafe_memory_recognise(&c->memory, bioafe_ring_add(&c->ring, w));
}

void bioafe_choice_advance(beat_chooser *c, double now_s, beat_list *out) {
    wave_ring *r = &c->ring;
    while (r->next < r->end) {
        const double age_s = now_s - wave_at(r, r->next)->time_s;
        const bool may_wait = age_s < c->patience_s;
        if (may_wait && (age_s < LOOK_AHEAD_S || c->put_off == r->end))
            return;
        if (!judge(c, now_s, may_wait, out))
            return;
    }
}

void bioafe_choice_end(beat_chooser *c, double now_s, beat_list *out) {
    wave_ring *r = &c->ring;
    for (int64_t j = r->next; j < r->end; j++)
        wave_at(r, j)->is_at_edge |= now_s - wave_at(r, j)->time_s < EDGE_S;
    while (r->next < r->end)
        judge(c, now_s, false, out);
    r->oldest = r->end;
    c->trail.is_unbroken = false;
}
