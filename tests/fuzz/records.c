/* Records of several lines, against fixed layouts and the input's own. */
#include "fuzz.h"
#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const size_t own_size = size ? data[0] % 32u : 0, skipped = own_size < size ? own_size : size;
    char *own = calloc(skipped + 1, 1), *text = as_lines(data + skipped, size - skipped);
    memcpy(own, data + (skipped > 0), skipped - (skipped > 0));
    size -= skipped;
    const char *layouts[] = {"%g", "%u", "%0 > e :%z\n%s ,%3 %%", "%d\n\n%f", own};
    const size_t room = BIOAFE_RECORD_MAX_FIELDS + size % 50;
    double *values = malloc(room * sizeof *values);
    for (size_t i = 0; i < 5; i++) {
        const size_t height = 1 + count_lines(layouts[i], strlen(layouts[i]));
        for (size_t at = 0; at <= size;) {
            const bioafe_record_run run =
                bioafe_records_scan(layouts[i], text + at, size + 1 - at, values, room);
            REQUIRE(at + run.size <= size + 1 && run.values <= room);
            REQUIRE(run.rows * height == count_lines(text + at, run.size));
            REQUIRE(run.rows ? run.values % run.rows == 0 : run.values == 0);
            const double read = i == 0 && run.rows ? strtod(text + at, NULL) : 0;
            if (fabs(read) > 1e-290 && fabs(read) < 1e290)
                REQUIRE(fabs(values[0] - read) <= 1e-13 * fabs(read));
            const char *line_end = memchr(text + at, '\n', size + 1 - at);
            at = run.size ? at + run.size : (size_t)(line_end + 1 - text);
        }
    }
    free(values), free(text), free(own);
    return 0;
}
