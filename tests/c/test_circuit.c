/* The circuit model against values worked out by hand, and its slopes against differences. */
#include "../../csrc/circuit.h"
#include "check.h"
#include <math.h>

enum { POINTS = 9, NUMBERS = 8 };

/* 1 + 1 / (1 + j f) is R + (R | C) with every size 1. */
static void test_descent(void) {
    const int kinds[] = {BIOAFE_POWER, BIOAFE_POWER, BIOAFE_POWER, BIOAFE_PARALLEL, BIOAFE_SERIES};
    const double lowest[] = {-9, 0, -9, 0, -9, 0.1}, highest[] = {9, 0, 9, 0, 9, 1};
    double log_freq[POINTS], z[2 * POINTS], numbers[] = {1, 0, -1, 0, 2, 0.5};
    for (int i = 0; i < POINTS; i++) {
        const double f = exp(log_freq[i] = i - 4);
        z[i] = 1 + 1 / (1 + f * f);
        z[POINTS + i] = -f / (1 + f * f);
    }
    bioafe_circuit *c;
    CHECK(bioafe_circuit_create(&c, kinds, 5, lowest, highest, log_freq, z, POINTS) == BIOAFE_OK);
    CHECK(bioafe_circuit_descend(c, numbers, true, 1e-9, 100) < 1e-16);
    for (int k = 0; k < 6; k++)
        CHECK(fabs(numbers[k] - (k == 5)) < 1e-6);
    bioafe_circuit_destroy(c);
    CHECK(bioafe_circuit_create(&c, kinds + 2, 3, lowest, highest, log_freq, z, 1) != BIOAFE_OK);
}

static void test_slopes(bool is_log) {
    const int kinds[] = {BIOAFE_OPEN,  BIOAFE_POWER,  BIOAFE_PARALLEL, BIOAFE_SHORTED,
                         BIOAFE_POWER, BIOAFE_SERIES, BIOAFE_PARALLEL};
    double lowest[NUMBERS], highest[NUMBERS], log_freq[POINTS], z[2 * POINTS];
    double numbers[NUMBERS] = {0.3, -1, 0.5, 0.8, -0.2, 1.5, -1, 0.4};
    for (int k = 0; k < NUMBERS; k++)
        lowest[k] = -(highest[k] = 9);
    for (int i = 0; i < POINTS; i++)
        log_freq[i] = 2 * (i - 4), z[i] = 1, z[POINTS + i] = -0.5;
    bioafe_circuit *c;
    CHECK(bioafe_circuit_create(&c, kinds, 7, lowest, highest, log_freq, z, POINTS) == BIOAFE_OK);
    const bioafe_unknowns *u = bioafe_circuit_unknowns(c);
    double residuals[2 * POINTS], slopes[NUMBERS][2 * POINTS];
    bioafe_circuit_evaluate(c, numbers, is_log);
    bioafe_circuit_differentiate(c, is_log);
    memcpy(residuals, u->residuals, sizeof residuals);
    memcpy(slopes, u->slopes, sizeof slopes);
    for (int k = 0; k < NUMBERS; k++) {
        numbers[k] += 1e-7;
        bioafe_circuit_evaluate(c, numbers, is_log);
        numbers[k] -= 1e-7;
        for (int i = 0; i < 2 * POINTS; i++)
            CHECK(fabs((u->residuals[i] - residuals[i]) / 1e-7 - slopes[k][i]) < 1e-4);
    }
    bioafe_circuit_destroy(c);
}

void test_circuit(void) {
    test_descent();
    test_slopes(false);
    test_slopes(true);
}
