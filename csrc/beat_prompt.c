#include "beat_prompt.h"

static const double SAME_WAVE_S = 0.04; /* a wave's centre moves as more of it is seen */
static const double SEEN_S = 0.08;      /* sooner after its centre, it is only a flank */

void bioafe_prompt_init(beat_prompter *p, int64_t delay) {
    *p = (beat_prompter){.delay = delay, .look_at = 1, .judged_s = -INFINITY};
    p->trail = empty_trail();
}

/* With nothing after it to go by, a wave that comes when a beat is due gets the benefit. */
static double margin_of(const expectation *e, const wave *w) {
    const beat_memory *m = e->memory;
    const double turmoil = bioafe_turmoil(e, w), rr_s = w->time_s - e->last.time_s;
    const double due = m->rr_s.count ? ramp(rr_s / m->rr_s.usual, 0.59, 1.13) : 1;
    const double cost = bioafe_entry_cost(e, w, bioafe_motion(e, w)) - late_cost(m, rr_s);
    const double form = m->kinds.trust * (clamped(w->match.fit, -1, 1.5) - 0.5);
    const double against =
        0.36 + 0.65 * cost + 0.52 * turmoil + 0.87 * ramp(w->height / e->level, 0.3, 0.2);
    return bioafe_evidence(e, w) + 0.51 * due + 0.39 * form - against;
}

static void judge(beat_prompter *p, beat_chooser *c, const wave *w, int64_t index, beat_list *out) {
    p->judged_s = w->time_s;
    p->trail.has_hole |= w->is_past_hole;
    const expectation e = bioafe_expect(&c->memory, &c->ring, w, p->trail);
    if (w->height < HOPELESS * e.level)
        return;
    const double margin = margin_of(&e, w);
    if (!(margin > 0))
        return;
    const bool is_alone = p->trail.index < 0 && !c->memory.height.count;
    if (bioafe_gate_would_admit(&c->gate, &c->ring, &c->memory, w))
        bioafe_trail_add(&p->trail, &c->memory, w, index,
                         !is_alone && bioafe_is_sure(&e, w, margin), out);
    else
        p->trail.is_unbroken = false;
}

void bioafe_prompt_look(beat_prompter *p, wave_finder *f, beat_chooser *c, int64_t now, bool is_end,
                        beat_list *out) {
    wave found[MOST_FOUND];
    const int count = bioafe_waves_glimpse(f, found);
    p->look_at = now + p->delay / 3;
    for (wave *w = found; w < found + count; w++) {
        if (w->time_s < p->judged_s + SAME_WAVE_S)
            continue;
        bioafe_ring_surround(&c->ring, w);
        bioafe_memory_recognise(&c->memory, w);
        const int64_t index = bioafe_trail_place(&c->memory, w), earliest = now - p->delay;
        const int64_t seen = w->centre + (int64_t)(SEEN_S * f->signal.rate_hz);
        const int64_t due = index + p->delay > seen ? index + p->delay : seen;
        if (due > now && !is_end) {
            p->look_at = due < p->look_at ? due : p->look_at;
            break;
        }
        w->is_at_edge |= is_end;
        /* If it has moved to before its deadline, it is placed as early as the promise allows. */
        if (index > earliest - p->delay / 2 && index < now)
            judge(p, c, w, index > earliest ? index : earliest, out);
    }
    p->trail.is_unbroken &= !is_end;
}
