/* Reads the numbers out of lines that fit a layout. Every text here ends with a line feed, which
 * matches nothing, so no loop needs to check for the end. */
#include "bioafe.h"
#include "decimal.h"
#include <math.h>
#include <string.h>

enum { EXACT_DIGITS = 15, MAX_DIGITS = 60 };

static inline const char *skip_blanks(const char *p) {
    while (*p == ' ' || *p == '\t')
        p++;
    return p;
}

/* Returns the start of the next line, or NULL if more than blanks is left of this one. */
static inline const char *finish_line(const char *p) {
    while (*p == ' ' || *p == '\r' || *p == '\t')
        p++;
    return *p == '\n' ? p + 1 : NULL;
}

/* printf writes no leading zeros, so they mean that the front of a number is missing. */
static inline const char *read_whole(const char *p, uint64_t *digits) {
    const char *end = read_digits(p, digits);
    return end == p || (*p == '0' && end - p > 1) ? NULL : end;
}

static inline const char *read_unsigned(const char *p, double *out) {
    uint64_t digits = 0;
    const char *end = read_whole(p, &digits);
    *out = (double)(int64_t)(digits & INT64_MAX);
    return end && end - p <= EXACT_DIGITS ? end : NULL;
}

static double long_decimal(const char *p, const char *end) {
    double digits = 0, divisor = 1;
    for (bool is_fraction = false; p < end; p++) {
        if (*p != '.') {
            digits = 10 * digits + (*p - '0');
            divisor *= is_fraction ? 10 : 1;
        }
        is_fraction |= *p == '.';
    }
    return digits / divisor;
}

/* `decimals` is how many there must be, or 0 for any. Up to 15 digits round correctly. */
static const char *read_decimal(const char *p, ptrdiff_t decimals, double *out) {
    uint64_t digits = 0;
    const char *point = read_whole(p, &digits);
    if (!point || *point != '.')
        return NULL;
    const char *end = read_digits(point + 1, &digits);
    const ptrdiff_t found = end - point - 1, length = end - p - 1;
    if (found == 0 || (decimals && found != decimals) || length > MAX_DIGITS)
        return NULL;
    *out = length <= EXACT_DIGITS ? (double)(int64_t)digits / POWERS_OF_TEN[found]
                                  : long_decimal(p, end);
    return end;
}

static const char *read_exponent(const char *p, double *out) {
    const char *first = p + 1 + (p[1] == '-' || p[1] == '+');
    uint64_t power = 0;
    const char *end = read_digits(first, &power);
    if (end == first || end - first > 3)
        return p;
    int left = (int)power;
    for (; left > EXACT_POWERS; left -= EXACT_POWERS)
        *out = scale_by_ten(*out, p[1] == '-' ? -EXACT_POWERS : EXACT_POWERS);
    *out = scale_by_ten(*out, p[1] == '-' ? -left : left);
    return end;
}

static const char *read_word(const char *p, double *out) {
    static const struct {
        char text[6];
        double value;
    } words[] = {{"false", 0},      {"true", 1},       {"nan", NAN},
                 {"inf", INFINITY}, {"ovf", INFINITY}, {"null", NAN}};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        size_t n = 0;
        while (words[i].text[n] && (p[n] | 0x20) == words[i].text[n])
            n++;
        if (!words[i].text[n]) {
            *out = words[i].value;
            return p + n;
        }
    }
    return NULL;
}

static const char *read_any(const char *p, bool is_padded, double *out) {
    if (!is_digit(*p))
        return read_word(p, out);
    while (is_padded && *p == '0' && is_digit(p[1]))
        p++;
    uint64_t digits = 0;
    const char *end = read_whole(p, &digits);
    if (!end || end - p > MAX_DIGITS)
        return NULL;
    if (*end == '.' && is_digit(end[1]))
        end = read_decimal(p, 0, out);
    else
        *out = end - p <= EXACT_DIGITS ? (double)(int64_t)digits : long_decimal(p, end);
    return end && (*end | 0x20) == 'e' ? read_exponent(end, out) : end;
}

static inline const char *read_number(char kind, const char *p, double *out) {
    const bool is_negative = *p == '-' && kind != 'u' && kind != 'n';
    const char *end;
    p += is_negative;
    if (kind == 'u' || kind == 'd')
        end = read_unsigned(p, out);
    else if (kind == 'f' || is_digit(kind))
        end = read_decimal(p, kind == 'f' ? 0 : kind - '0', out);
    else if (kind == 'g' || kind == 'z')
        end = read_any(p + (*p == '+' && !is_negative), kind == 'z', out);
    else if (!(end = read_decimal(p, 0, out)))
        end = read_unsigned(p, out);
    if (end && is_negative)
        *out = -*out;
    return end;
}

static const char *skip_word(const char *p, const char *next) {
    const char stop = *skip_blanks(next), *first = p;
    while ((unsigned char)*p > ' ' && *p != stop)
        p++;
    return p > first ? p : NULL;
}

/* Matches up to the layout's end or line feed, and moves *at there. Returns the start of the next
 * line and advances *out, or returns NULL. */
static const char *match_line(const char **at, const char *p, double **out, const double *full) {
    const char *layout = *at;
    double *value = *out;
    while (*p == ' ' || *p == '\r' || *p == '\t')
        p++;
    for (; *layout && *layout != '\n' && p; layout++) {
        if (*layout == ' ') {
            p = skip_blanks(p);
        } else if (*layout != '%' || *++layout == '%') {
            for (; layout[1] > '%' && *layout == *p; layout++) /* a word, in one go */
                p++;
            p = *p == *layout ? p + 1 : NULL;
        } else if (*layout == '_') {
            const char *next = skip_blanks(p);
            p = *next == ',' || *next == ';' ? next + 1 : next > p ? next : NULL;
        } else if (*layout == '0') {
            while (!*p)
                p++;
        } else if (*layout == 's') {
            p = skip_word(skip_blanks(p), layout + 1);
        } else if (*layout && value < full) {
            p = read_number(*layout, skip_blanks(p), value++);
        } else {
            return NULL;
        }
    }
    p = p ? finish_line(p) : NULL;
    if (p)
        *at = layout, *out = value;
    return p;
}

/* One bare reading per line is the fastest stream there is, so it skips the layout's steps. */
static const char *match_readings(const char *p, const char *end, double **out,
                                  const double *full) {
    double *value = *out;
    for (const char *next; p < end && value < full; p = next, value++)
        if (!(next = read_unsigned(p, value)) || !(next = finish_line(next)))
            break;
    *out = value;
    return p;
}

/* A record is begun only while there is room for `fields` more numbers. */
static bioafe_record_run match_run(const char *layout, size_t fields, const char *text, size_t size,
                                   double *out, size_t room) {
    const char *const end = text + size, *p = text;
    const bool is_bare = strcmp(layout, "%u") == 0;
    double *value = out;
    size_t rows = 0;
    bool is_open = true;
    while (p < end && (size_t)(value - out) + fields <= room) {
        if (is_bare) {
            p = match_readings(p, end, &value, out + room - fields + 1);
            rows = (size_t)(value - out);
            if (p == end || rows + fields > room)
                break;
        }
        double *next_value = value;
        const char *at = layout, *next = match_line(&at, p, &next_value, value + fields);
        while (next && *at && next < end)
            at++, next = match_line(&at, next, &next_value, value + fields);
        if (!next || *at) {
            is_open = next != NULL;
            break;
        }
        p = next, value = next_value, rows++;
    }
    return (bioafe_record_run){rows, (size_t)(value - out), (size_t)(p - text), is_open};
}

bioafe_record_run bioafe_records_scan(const char *layout, const char *text, size_t size,
                                      double *out, size_t room) {
    return match_run(layout, BIOAFE_RECORD_MAX_FIELDS, text, size, out, room);
}

bioafe_line_run bioafe_lines_scan(const char *const *layouts, int n_layouts, const char *text,
                                  size_t size, double *out, size_t room) {
    for (int i = 0; i < n_layouts; i++) {
        const bioafe_record_run run =
            match_run(layouts[i], BIOAFE_LINE_MAX_FIELDS, text, size, out, room);
        if (run.rows && !strchr(layouts[i], '\n'))
            return (bioafe_line_run){i, run.rows, run.values, run.size};
    }
    const char *end = memchr(text, '\n', size);
    return (bioafe_line_run){-1, 1, 0, (size_t)(end + 1 - text)};
}
