#ifndef BIOAFE_MEDIAN_H
#define BIOAFE_MEDIAN_H

#include <stddef.h>

/* Of n > 0 values without NaN, which it reorders. It is quickest if `guess` is right. */
double bioafe_median(double *values, size_t n, double guess);

#endif
