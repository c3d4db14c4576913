/* Least squares for a two-terminal network. Private: the search for starting values is in Python.
 *
 * Impedances and frequencies are scaled to lie about 1. Each part has two numbers: the logarithm
 * of its size, and its shape. A number whose bounds are equal is fixed. */
#ifndef BIOAFE_CIRCUIT_H
#define BIOAFE_CIRCUIT_H

#include "bioafe.h"

enum { BIOAFE_MOST_PARTS = 24 };

typedef enum {
    BIOAFE_POWER,    /* size * (j f)^-shape: R, C, L, constant phase or Warburg */
    BIOAFE_OPEN,     /* size * coth(u) / u, where u^2 = j f exp(shape) */
    BIOAFE_SHORTED,  /* size * tanh(u) / u */
    BIOAFE_SERIES,   /* of the two networks before it, in postfix order */
    BIOAFE_PARALLEL, /* likewise */
} bioafe_node_kind;

typedef struct bioafe_circuit bioafe_circuit;

/* `z` has n real parts, and then n imaginary ones. The bounds have two entries for each part. */
bioafe_status bioafe_circuit_create(bioafe_circuit **circuit, const int *kinds, int nodes,
                                    const double *lowest, const double *highest,
                                    const double *log_freq, const double *z, size_t n);
void bioafe_circuit_destroy(bioafe_circuit *circuit);

/* The numbers that are not fixed, in order. */
typedef struct {
    int count, place[2 * BIOAFE_MOST_PARTS];
    double lowest[2 * BIOAFE_MOST_PARTS], highest[2 * BIOAFE_MOST_PARTS];
    size_t size;                /* of the residuals: 2 n */
    double *residuals, *slopes; /* of the last evaluation; a row of slopes for each unknown */
} bioafe_unknowns;

const bioafe_unknowns *bioafe_circuit_unknowns(const bioafe_circuit *circuit);

/* Sets the residuals, and returns the sum of their squares. They are (model - z) / |z|, or
 * log(model / z), which is the same near a fit and keeps its slope far from one. */
double bioafe_circuit_evaluate(bioafe_circuit *circuit, const double *numbers, bool is_log);
/* Sets the slopes, at the numbers that were last evaluated. */
void bioafe_circuit_differentiate(bioafe_circuit *circuit, bool is_log);

/* Levenberg-Marquardt within the bounds, until a step gains less than `tolerance` of the misfit.
 * Moves `numbers`, and returns the misfit. */
double bioafe_circuit_descend(bioafe_circuit *circuit, double *numbers, bool is_log,
                              double tolerance, int most_steps);

#endif
