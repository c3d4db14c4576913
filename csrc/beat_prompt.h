/* Reports each beat by a deadline, from what can be seen of it by then.
 *
 * It learns nothing itself. The chooser goes on behind it, with hindsight, and tells it what beats
 * look like and whether there is an ECG. So a hasty mistake cannot lead to more. */
#ifndef BIOAFE_BEAT_PROMPT_H
#define BIOAFE_BEAT_PROMPT_H

#include "beat_choice.h"
#include "beat_waves.h"

typedef struct {
    int64_t delay;   /* input samples from a beat to its report */
    int64_t look_at; /* the count of samples at which it must look next */
    double judged_s; /* the last wave that has been judged */
    beat_trail trail;
} beat_prompter;

void bioafe_prompt_init(beat_prompter *p, int64_t delay);
/* `now` counts the samples so far, missing ones too. At the end of a run nothing is put off. */
void bioafe_prompt_look(beat_prompter *p, wave_finder *f, beat_chooser *c, int64_t now, bool is_end,
                        beat_list *out);

#endif
