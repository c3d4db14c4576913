/* Has clang stand in for MSVC, to check syntax only: what the core uses of this header, and none of
 * GCC's extensions from here on. */
#include <immintrin.h>

void __cpuidex(int registers[4], int leaf, int subleaf);
unsigned long _xgetbv(unsigned int); /* 64 bits here too */

#define __asm__ MSVC has no inline assembly
