#include "check.h"

/* With an argument, only the tests that have threads. */
int main(int argc, char **argv) {
    (void)argv;
    test_threads();
    if (argc > 1) {
        test_reader();
        puts("C tests, threads: ok");
        return 0;
    }
    const char *names[] = {"scalar", "avx2", "avx512", "neon"};
    for (bioafe_simd simd = BIOAFE_SCALAR; simd <= BIOAFE_NEON; simd++) {
        if (bioafe_simd_force(simd) != BIOAFE_OK) {
            printf("C tests, %s: not on this processor\n", names[simd]);
            continue;
        }
        test_kernels();
        test_shapes();
        test_decoder();
        test_reader();
        test_beats();
        printf("C tests, %s: ok\n", names[simd]);
    }
    test_lines();
    test_table();
    test_circuit();
    puts("C tests, lines, tables, words and circuits: ok");
    return 0;
}
