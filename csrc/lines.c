/* Reads the numbers out of lines that fit a layout. Every text here ends with a line feed, which
 * matches nothing, so no loop within a line needs to check for the end. */
#include "bioafe.h"
#include "line_numbers.h"
#include <string.h>

/* The text before a number, or after the last, exactly as the latest record had it. */
typedef struct {
    const char *text;
    size_t size;
    uint64_t front, mask; /* its first bytes */
    char kind;            /* of the number after it */
} gap;

typedef struct {
    gap gaps[BIOAFE_RECORD_MAX_FIELDS + 1];
    size_t fields, most_fields;
} record;

static inline const char *skip_blanks(const char *p) {
    while (*p == ' ' || *p == '\t')
        p++;
    return p;
}

static inline const char *skip_margin(const char *p) {
    while (*p == ' ' || *p == '\r' || *p == '\t')
        p++;
    return p;
}

/* For the steps of a layout that give no number. */
static const char *skip(const char *step, const char *p) {
    const char *first = skip_blanks(p);
    if (*step == '_')
        return *first == ',' || *first == ';' ? first + 1 : first > p ? first : NULL;
    if (*step == '0') {
        while (!*p)
            p++;
        return p;
    }
    const char stop = *skip_blanks(step + 1);
    for (p = first; (unsigned char)*p > ' ' && *p != stop;)
        p++;
    return p > first ? p : NULL;
}

static void end_gap(gap *g, const char *end, char kind) {
    while (kind && end > g->text && end[-1] == ' ') /* padding changes with the number */
        end--;
    g->size = (size_t)(end - g->text), g->kind = kind, g->front = g->mask = 0;
    const size_t front = g->size < sizeof g->front ? g->size : sizeof g->front;
    memcpy(&g->front, g->text, front);
    memset(&g->mask, 0xFF, front);
}

/* Step by step. Returns where the next record starts, or NULL and whether the text ran out. */
static const char *match(const char *layout, const char *p, const char *end, double *out, record *r,
                         bool *is_cut) {
    r->fields = 0, r->gaps[0].text = p;
    for (p = skip_margin(p); p; layout++) {
        if (*layout == ' ') {
            p = skip_blanks(p);
        } else if (!*layout || *layout == '\n') {
            p = skip_margin(p);
            if (*p++ != '\n' || (*layout && (*is_cut = p == end)))
                return NULL;
            if (!*layout)
                break;
            p = skip_margin(p);
        } else if (*layout != '%' || *++layout == '%') {
            p = *p == *layout ? p + 1 : NULL;
        } else if (*layout == '_' || *layout == '0' || *layout == 's') {
            p = skip(layout, p);
        } else if (*layout > ' ' && r->fields < r->most_fields) {
            end_gap(&r->gaps[r->fields], p = skip_blanks(p), *layout);
            p = read_number(*layout, p, out + r->fields);
            r->gaps[++r->fields].text = p;
        } else {
            return NULL;
        }
    }
    if (p)
        end_gap(&r->gaps[r->fields], p, 0);
    return p;
}

static inline bool has_gap(const gap *g, const char *p, const char *end) {
    uint64_t front;
    if ((size_t)(end - p) < g->size + sizeof front)
        return false;
    memcpy(&front, p, sizeof front);
    return (front & g->mask) == g->front &&
           (g->size <= sizeof front || !memcmp(p, g->text, g->size));
}

/* Most records differ from the one before only in their numbers, and so need no steps. */
static inline const char *match_again(const record *r, const char *p, const char *end,
                                      double *out) {
    for (const gap *g = r->gaps; has_gap(g, p, end); g++) {
        p += g->size;
        if (!g->kind)
            return p;
        while (*p == ' ')
            p++;
        if (!(p = read_number(g->kind, p, out++)))
            break;
    }
    return NULL;
}

/* One bare reading per line is the fastest stream there is, so its gap stays in registers. Returns
 * how many of at most `count` it took, and moves *at past them. */
static size_t match_readings(const gap *after, const char **at, const char *end, double *out,
                             size_t count) {
    const gap g = *after;
    const char *p = *at, *next;
    size_t i = 0;
    for (; i < count && p < end && (next = read_number('u', p, out + i)) && has_gap(&g, next, end);
         i++)
        p = next + g.size;
    *at = p;
    return i;
}

/* A record is begun only while there is room for `most_fields` more numbers. */
static bioafe_record_run match_run(const char *layout, size_t most_fields, const char *text,
                                   size_t size, double *out, size_t room) {
    const char *const end = text + size, *p = text;
    record r;
    r.most_fields = most_fields;
    const bool is_bare = strcmp(layout, "%u") == 0;
    size_t rows = 0, values = 0;
    while (p < end && values + most_fields <= room) {
        bool is_cut = false;
        const char *next = rows ? match_again(&r, p, end, out + values) : NULL;
        if (!next && !(next = match(layout, p, end, out + values, &r, &is_cut)))
            return (bioafe_record_run){rows, values, (size_t)(p - text), is_cut};
        p = next, rows++, values += r.fields;
        if (is_bare)
            values = rows +=
                match_readings(r.gaps + 1, &p, end, out + rows, room + 1 - most_fields - rows);
    }
    return (bioafe_record_run){rows, values, (size_t)(p - text), true};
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
