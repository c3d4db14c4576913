/* What the C tests share. Buffers are allocated at their exact size, so that ASan sees any stray.
 */
#ifndef CHECK_H
#define CHECK_H

#include "bioafe.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition);                \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)

/* Seeded, and the same on every platform. */
static inline size_t random_below(size_t limit) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (size_t)(state >> 33) % limit;
}

void test_beats(void);
void test_circuit(void);
void test_kernels(void);
void test_shapes(void);
void test_decoder(void);
void test_lines(void);
void test_table(void);
void test_threads(void);
void test_reader(void);

#endif
