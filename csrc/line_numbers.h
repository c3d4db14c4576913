/* The numbers of a line's layout. The text ends with a line feed, which ends every loop here. */
#ifndef BIOAFE_LINE_NUMBERS_H
#define BIOAFE_LINE_NUMBERS_H

#include "decimal.h"
#include <math.h>
#include <stddef.h>

enum { EXACT_DIGITS = 15, MAX_DIGITS = 60 };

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
    } words[] = {{"false", 0},      {"true", 1},   {"nan", NAN},  {"inf", INFINITY},
                 {"ovf", INFINITY}, {"null", NAN}, {"none", NAN}, {"n/a", NAN},
                 {"--", NAN},       {"-", NAN},    {"high", 1},   {"low", 0}};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
        size_t n = 0;
        while (words[i].text[n] && p[n] > ' ' && (p[n] | 0x20) == words[i].text[n])
            n++;
        if (!words[i].text[n]) {
            *out = words[i].value;
            return is_digit(p[n]) ? NULL : p + n;
        }
    }
    return NULL;
}

/* Without a sign. printf writes no leading zeros unless asked to, so they mean that the front of a
 * number is missing. Up to 15 digits round correctly. */
static const char *read_size(char kind, const char *p, double *out) {
    const bool is_any = kind == 'g' || kind == 'z';
    uint64_t digits = 0;
    const char *const point = read_digits(p, &digits);
    if (point == p)
        return is_any ? read_word(p, out) : NULL;
    if (*p == '0' && point - p > 1 && kind != 'z')
        return NULL;
    const char *end = point;
    if (*point == '.' && kind != 'u' && kind != 'd' && is_digit(point[1])) {
        end = read_digits(point + 1, &digits);
        const ptrdiff_t decimals = end - point - 1, length = end - p - 1;
        if (length > MAX_DIGITS || (kind <= '9' && decimals != kind - '0'))
            return NULL;
        *out = length <= EXACT_DIGITS ? (double)(int64_t)digits / POWERS_OF_TEN[decimals]
                                      : long_decimal(p, end);
    } else if (kind <= '9' || kind == 'f') {
        return NULL;
    } else if (end - p <= EXACT_DIGITS) {
        *out = (double)(int64_t)digits;
    } else if (is_any && end - p <= MAX_DIGITS) {
        *out = long_decimal(p, end);
    } else {
        return NULL;
    }
    return is_any && (*end | 0x20) == 'e' ? read_exponent(end, out) : end;
}

static const char *read_signed(char kind, const char *p, double *out) {
    const bool is_negative = *p == '-' && kind != 'u' && kind != 'n';
    const bool has_plus = *p == '+' && (kind == 'g' || kind == 'z');
    const char *end = read_size(kind, p + (is_negative || has_plus), out);
    if (end && is_negative)
        *out = -*out;
    return end;
}

/* `kind` is the letter after the layout's %. Returns the number's end, or NULL. A few digits are
 * the commonest number, and the one for which a call would cost most. */
static inline const char *read_number(char kind, const char *p, double *out) {
    if (kind > '9' && kind != 'f') {
        uint64_t digits = 0;
        const char *end = read_digits(p, &digits);
        const size_t more = (size_t)(end - p) - 1;
        if (*end < '.' && more < (*p == '0' ? 1 : EXACT_DIGITS)) {
            *out = (double)(int64_t)digits;
            return end;
        }
    }
    return read_signed(kind, p, out);
}

#endif
