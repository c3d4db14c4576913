#include "beat_filters.h"

#define PI 3.14159265358979323846

static const double LOWEST_ALIAS_HZ = 24;

static void scale(filter *f, double gain) {
    for (int i = 0; i < f->count; i++)
        f->weight[i] /= gain;
}

static double gain_at(const filter *f, double turns) {
    double sum = 0;
    for (int i = 0; i < f->count; i++)
        sum += f->weight[i] * cos(2 * PI * turns * (i - f->count / 2));
    return sum;
}

static filter convolved(const filter *a, const filter *b) {
    filter both = {.count = a->count + b->count - 1};
    for (int i = 0; i < a->count; i++)
        for (int j = 0; j < b->count; j++)
            both.weight[i + j] += a->weight[i] * b->weight[j];
    return both;
}

/* A mean over one period of the mains, whose end weights put the null exactly there. An alias that
 * falls among the QRS's own frequencies has to stay. */
static filter period_mean(double mains_hz, double rate_hz) {
    const double alias_hz = fabs(mains_hz - rate_hz * nearest(mains_hz / rate_hz));
    filter f = {.count = 1, .weight = {1}};
    if (alias_hz < LOWEST_ALIAS_HZ)
        return f;
    const double turns = alias_hz / rate_hz;
    const int half = (int)ceil(0.5 / turns - 0.5);
    f.count = 2 * half + 1;
    for (int i = 0; i < f.count; i++)
        f.weight[i] = i > 0 && i < 2 * half;
    f.weight[0] = f.weight[2 * half] = -gain_at(&f, turns) / (2 * cos(2 * PI * turns * half));
    scale(&f, gain_at(&f, 0));
    return f;
}

filter bioafe_mains_filter(double rate_hz) {
    const filter at_50 = period_mean(50, rate_hz), at_60 = period_mean(60, rate_hz);
    return convolved(&at_50, &at_60);
}

filter bioafe_hann_mean(double width) {
    const int half = (int)ceil(width / 2) - 1;
    filter f = {.count = 2 * half + 1};
    for (int i = 0; i < f.count; i++)
        f.weight[i] = 1 + cos(2 * PI * (i - half) / width);
    scale(&f, gain_at(&f, 0));
    return f;
}

notch bioafe_notch(double turns, double width_turns, double level) {
    const double radius = exp(-PI * width_turns), zero = -2 * cos(2 * PI * turns);
    const double out = level * (2 + zero) / (1 + radius * zero + radius * radius);
    return (notch){zero, {radius * zero, radius * radius}, {level, level}, {out, out}};
}
