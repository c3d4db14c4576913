/* The line scanner on printf's output and on hostile text, and the AD5940's words. */
#include "check.h"

static const char *const layouts[] = {"%u", "Z :%f ,%d", "%n%_%2", "!", "%"};
enum { LAYOUTS = sizeof layouts / sizeof *layouts };

/* Returns the sum of all numbers found. */
static double scan_all(const char *source, size_t size) {
    const size_t room = BIOAFE_LINE_MAX_FIELDS + random_below(40);
    char *text = memcpy(malloc(size), source, size);
    double *values = malloc(room * sizeof *values), sum = 0;
    for (size_t at = 0; at < size;) {
        const bioafe_line_run run =
            bioafe_lines_scan(layouts, LAYOUTS, text + at, size - at, values, room);
        at += run.size;
        CHECK(run.size > 0 && at <= size && text[at - 1] == '\n' && run.values % run.rows == 0);
        for (size_t i = 0; i < run.values; i++)
            sum += values[i];
        uint8_t *verdicts = malloc(run.values);
        bioafe_lines_judge(values, 0, run.values, 1e5, true, verdicts);
        free(verdicts);
    }
    free(values);
    free(text);
    return sum;
}

static void check_text(void) {
    char text[2000];
    size_t size = 0;
    double sum = 0;
    while (size < 1900) {
        const int a = (int)random_below(100000), b = (int)random_below(2000) - 1000;
        const size_t layout = random_below(8);
        size += (size_t)(layout > 1 ? sprintf(text + size, "%d \r\n", a)
                         : layout   ? sprintf(text + size, "Z: %f, %d\n", a / 8.0, b)
                                    : sprintf(text + size, "%d;%.2f\n", a, b / 4.0));
        sum += layout > 1 ? a : layout ? a / 8.0 + b : a + b / 4.0;
    }
    CHECK(scan_all(text, size) == sum);

    const char hostile[] = "0123456789999999.-,; \r\n\0Z:!%\xff";
    for (size_t changes = random_below(400); changes--;)
        text[random_below(size - 1)] = hostile[random_below(sizeof hostile)];
    memset(text + random_below(1000), '9', random_below(400));
    scan_all(text, size);
}

static void check_records(void) {
    const char text[] =
        "F 1.5e3 x7,\nZ=+007 50%\n\0\0ok -0.250\nF nan y,\nZ=TRUE 1%\nok 2.000\nF 1 z,\n";
    const char *layout = "F%g %s ,\nZ =%z%u %%\n%0 ok%3";
    double values[2 * BIOAFE_RECORD_MAX_FIELDS];
    bioafe_record_run run = bioafe_records_scan(layout, text, sizeof text - 1, values, 128);
    CHECK(run.rows == 2 && run.values == 8 && run.size == sizeof text - 8 && run.is_open);
    CHECK(values[0] == 1500 && values[1] == 7 && values[2] == 50 && values[3] == -0.25);
    CHECK(values[4] != values[4] && values[5] == 1 && values[7] == 2);
    run = bioafe_records_scan(layout, text, sizeof text - 1, values, BIOAFE_RECORD_MAX_FIELDS);
    CHECK(run.rows == 1 && run.is_open);
    const char *const misfits[] = {"F 01 x,\n", "F 1. x,\n", "F 1 ,\n", "F 1 x,\nZ=1 2\n"};
    for (size_t i = 0; i < 4; i++) {
        run = bioafe_records_scan(layout, misfits[i], strlen(misfits[i]), values, 128);
        CHECK(!run.rows && !run.size && !run.is_open);
    }
}

void test_lines(void) {
    for (int round = 0; round < 2000; round++)
        check_text();
    check_records();

    const uint32_t words[] = {0x007DFFFF, 0x007E0000, 0x00168000}; /* from the data sheet */
    int32_t value[3];
    uint8_t source[3], mux[3], sequence[3];
    bioafe_ad5940_unpack(words, 3, value, source, mux, sequence);
    CHECK(value[0] == 131071 && value[1] == -131072 && value[2] == 32768 && mux[2] == 0x16);
    CHECK(source[0] == BIOAFE_AD5940_DFT && source[2] == BIOAFE_AD5940_SINC3);
}
