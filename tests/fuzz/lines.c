/* Lines against layouts, the input's own among them, and the judging of what they give. */
#include "fuzz.h"
#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char own[24] = {0}, *text = as_lines(data, size);
    memcpy(own, data, size < sizeof own ? size : sizeof own - 1);
    const char *layouts[] = {"%u", "%n%_%u", "F :%f M :%2 , P =%d", "%n%_ !", own};
    const size_t room = BIOAFE_LINE_MAX_FIELDS + size % 50;
    double *values = malloc(room * sizeof *values);
    for (size_t at = 0; at <= size;) {
        const bioafe_line_run run =
            bioafe_lines_scan(layouts, 5, text + at, size + 1 - at, values, room);
        REQUIRE(run.size > 0 && at + run.size <= size + 1 && run.values <= room);
        REQUIRE(run.rows == count_lines(text + at, run.size) && run.values % run.rows == 0);
        for (size_t i = 0; i < run.values && run.layout != 4; i++)
            REQUIRE(isfinite(values[i]));
        if (run.layout == 0) {
            REQUIRE(values[0] == strtod(text + at, NULL));
            uint8_t *verdicts = malloc(run.values);
            REQUIRE(bioafe_lines_judge(values, 0, run.values, 1023, size & 1, verdicts) <=
                    run.values);
            free(verdicts);
        }
        at += run.size;
    }
    free(values), free(text);
    return 0;
}
