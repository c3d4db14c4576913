/* Finds the stimulator's frames and replies in a byte stream.
 *
 * A frame is 0xBB and 200 samples of (V low, V high, I low, I high), with no length or checksum.
 * Low bytes can equal a header. High bytes cannot, because such a sample is out of range. As 801 is
 * odd, a frame read from a low byte has the next true header in a high place, and fails.
 *
 * That leaves one way to be fooled: a loss that takes a true header with it, so that a low byte
 * stands 801 bytes before or after another header. is_confirmed() and `doubt` deal with those two.
 *
 * Every test answers MORE when it would need a byte that has not come, and is asked again later.
 * So no decision depends on where the input was split. */
#include "kernels.h"
#include <stdlib.h>
#include <string.h>

enum {
    FRAME = BIOAFE_STIM_FRAME_BYTES,
    SAMPLES = BIOAFE_STIM_FRAME_SAMPLES,
    SIGNAL_HEADER = 0xBB,
    REPLY_HEADER = 0xAA,
    START_REFUSED = 0x3D,
    IMPEDANCE_REFUSED = 0x3F,
    IMPEDANCE = 0x41,
    SWEEP = 0x43,
    GAINS = 0x45,
    MAX_SWEEP_BYTES = 265 * 3,
    /* The magnitude of 0xBBFF, the smallest sample whose high byte is a header. */
    HEADER_LIKE = 0x4401,
    /* The furthest that a decision looks: a frame, a possible tail, and the frame after that. */
    LOOKAHEAD = 3 * FRAME,
    STITCH = 2 * FRAME,
};

struct bioafe_stim {
    uint16_t limit[2]; /* of voltage and current, in wire units */
    bool big_endian;
    bool hunting;       /* the position is not known to be a boundary */
    bool started;       /* a frame has been delivered, so missing bytes are a loss */
    size_t doubt;       /* bytes left in the span of a frame that failed */
    uint64_t discarded; /* bytes skipped or known missing since the last frame */
    uint64_t skipped;
    size_t held;
    uint8_t buffer[LOOKAHEAD + STITCH];
};

typedef enum { NO, YES, MORE } answer;

/* One pass over contiguous bytes. */
typedef struct {
    bioafe_stim *decoder;
    const bioafe_kernels *kernels;
    bioafe_stim_output *out;
    const uint8_t *bytes;
    size_t size;
    bool final; /* nothing follows these bytes */
} scan;

/* ---- Tests of the bytes at a position ---- */

static answer out_of_bytes(const scan *s) { return s->final ? NO : MORE; }

static bool is_header(uint8_t byte) { return byte == SIGNAL_HEADER || byte == REPLY_HEADER; }

static bool is_reading(const uint8_t *p, unsigned limit) {
    return wire_magnitude(p) <= limit && !is_header(p[1]);
}

static bool are_readings(const bioafe_stim *d, const uint8_t *p, size_t size) {
    for (size_t i = 0; i + 2 <= size; i += 2)
        if (!is_reading(p + i, d->limit[i / 2 % 2]))
            return false;
    return true;
}

static bool is_gain(uint8_t gain) { return gain <= 64 && (gain & (gain - 1)) == 0; }

static bool is_count(uint8_t code, size_t count) {
    return code == IMPEDANCE ? count == 3 : count && count % 3 == 0 && count <= MAX_SWEEP_BYTES;
}

static answer is_reply(const scan *s, size_t at, size_t *size) {
    const uint8_t *p = s->bytes + at;
    const size_t left = s->size - at;
    if (p[0] != REPLY_HEADER)
        return NO;
    if (left < 2)
        return out_of_bytes(s);
    *size = 2;
    if (p[1] == START_REFUSED || p[1] == IMPEDANCE_REFUSED)
        return YES;
    if (p[1] != GAINS && p[1] != IMPEDANCE && p[1] != SWEEP)
        return NO;
    if (left < 4)
        return out_of_bytes(s);
    *size = 4;
    if (p[1] == GAINS)
        return is_gain(p[2]) && is_gain(p[3]) ? YES : NO;

    const size_t counts[2] = {p[2] | (size_t)p[3] << 8, p[3] | (size_t)p[2] << 8};
    const bool big = s->decoder->big_endian;
    const size_t count = is_count(p[1], counts[big]) ? counts[big] : counts[!big];
    if (!is_count(p[1], count))
        return NO;
    *size += count;
    return left < *size ? out_of_bytes(s) : YES;
}

/* Whether a header and 200 samples in range stand here. They are converted on the way, into the
 * output's next free frame (slot 0) or the one after it (slot 1). */
static answer is_frame(const scan *s, size_t at, size_t slot) {
    const bioafe_stim *d = s->decoder;
    const uint8_t *payload = s->bytes + at + 1;
    if (s->bytes[at] != SIGNAL_HEADER)
        return NO;
    if (s->size - at < FRAME)
        return out_of_bytes(s);
    const size_t first = s->out->count + slot * SAMPLES;
    if (!s->kernels->unpack_frame(payload, d->limit, s->out->voltage_mv + first,
                                  s->out->current_ua + first))
        return NO;
    /* An unusual setup widens the range until it admits headers; the source cannot reach them. */
    const bool is_wide = d->limit[0] >= HEADER_LIKE || d->limit[1] >= HEADER_LIKE;
    return !is_wide || are_readings(d, payload, FRAME - 1) ? YES : NO;
}

/* Whether a reply or a frame begins here, or the stream ends, perhaps inside a frame. */
static answer is_boundary(const scan *s, size_t at, size_t slot) {
    const size_t left = s->size - at;
    size_t size;
    if (left == 0)
        return s->final ? YES : MORE;
    if (s->bytes[at] != SIGNAL_HEADER)
        return is_reply(s, at, &size);
    if (s->final && left < FRAME)
        return are_readings(s->decoder, s->bytes + at + 1, left - 1) ? YES : NO;
    return is_frame(s, at, slot);
}

/* Whether the bytes here read as the last values of a frame. */
static answer is_frame_tail(const scan *s, size_t at) {
    const uint16_t *limit = s->decoder->limit;
    for (size_t end = at + 2; end < at + FRAME; end += 2) {
        if (end > s->size)
            return s->final ? YES : MORE;
        if (!is_reading(s->bytes + end - 2, limit[0] > limit[1] ? limit[0] : limit[1]))
            return NO;
        const answer boundary = is_boundary(s, end, 1);
        if (boundary != NO)
            return boundary;
    }
    return NO;
}

/* Whether a true header follows the frame that ends here. *next_is_ready says that it begins a
 * frame, which now lies converted in slot 1. */
static answer is_confirmed(const scan *s, size_t end, bool *next_is_ready) {
    const answer boundary = is_boundary(s, end, 1);
    *next_is_ready = boundary == YES && s->size - end >= FRAME && s->bytes[end] == SIGNAL_HEADER;
    if (boundary != NO || s->bytes[end] != SIGNAL_HEADER)
        return boundary;
    /* Either the next frame is damaged, or this 0xBB is a low byte and ours is a splice of two. */
    const answer tail = is_frame_tail(s, end);
    return tail == MORE ? MORE : tail == YES ? NO : YES;
}

/* ---- Delivery ---- */

static void emit(const bioafe_stim_output *out, bioafe_stim_event event) {
    event.position = out->count;
    if (out->on_event)
        out->on_event(out->context, &event);
}

static void report_loss(bioafe_stim *d, uint64_t frames, const bioafe_stim_output *out) {
    d->discarded = 0;
    if (frames)
        emit(out, (bioafe_stim_event){.lost = frames * SAMPLES});
}

/* *is_ready says that the frame here is already converted, and is then set for the next one. */
static answer take_frame(const scan *s, size_t at, bool *is_ready) {
    bioafe_stim *d = s->decoder;
    /* In a low place of the failed frame, this could be its sample, 801 bytes before a header. */
    if (d->doubt && d->doubt % 2 == 0)
        return NO;
    answer sound = *is_ready ? YES : is_frame(s, at, 0);
    if (sound == YES)
        sound = is_confirmed(s, at + FRAME, is_ready);
    if (sound != YES)
        return sound;
    /* Joining a stream explains less than one frame of bytes. Later, any part of one is a loss. */
    if (d->discarded)
        report_loss(d, (d->discarded + (d->started ? FRAME - 1 : 0)) / FRAME, s->out);
    d->started = true;
    s->out->count += SAMPLES;
    return YES;
}

/* An idle device sends nothing after a reply, so at a known boundary it stands on its own. */
static answer take_reply(const scan *s, size_t at, size_t *size) {
    answer sound = is_reply(s, at, size);
    if (sound == YES && s->decoder->hunting)
        sound = is_boundary(s, at + *size, 0);
    if (sound == YES)
        emit(s->out, (bioafe_stim_event){.reply = s->bytes + at, .reply_size = *size});
    return sound;
}

/* Returns how many bytes were settled. Fewer than LOOKAHEAD remain. */
static size_t decode(bioafe_stim *d, const uint8_t *bytes, size_t size, bool final,
                     bioafe_stim_output *out) {
    const scan s = {d, bioafe_active_kernels(), out, bytes, size, final};
    bool is_ready = false;
    size_t at = 0;
    while (at < size) {
        const bool is_signal = bytes[at] == SIGNAL_HEADER;
        size_t length = FRAME;
        const answer taken =
            is_signal ? take_frame(&s, at, &is_ready) : take_reply(&s, at, &length);
        if (taken == MORE)
            break;
        if (taken == YES) {
            d->hunting = false;
            d->doubt = 0;
            at += length;
            continue;
        }
        if (!d->hunting && is_signal)
            d->doubt = FRAME;
        d->doubt -= d->doubt > 0;
        d->hunting = true;
        d->discarded++;
        d->skipped++;
        is_ready = false;
        at++;
    }
    return at;
}

/* ---- Interface ---- */

/* 1650 mV at the pin, with the PGA at 1, rounded up. */
static uint16_t full_scale(uint64_t numerator, uint64_t denominator) {
    const uint64_t limit = (1650 * numerator + denominator - 1) / denominator;
    return limit < 0x8000 ? (uint16_t)limit : 0x8000;
}

bioafe_status bioafe_stim_create(bioafe_stim **decoder, unsigned divider, unsigned shunt_ohm) {
    *decoder = NULL;
    if (divider == 0 || shunt_ohm == 0)
        return BIOAFE_EINVAL;
    bioafe_stim *d = calloc(1, sizeof *d);
    if (!d)
        return BIOAFE_ENOMEM;
    d->limit[0] = full_scale(divider, STIM_MV_PER_UNIT);
    d->limit[1] = full_scale(1000, shunt_ohm);
    *decoder = d;
    return BIOAFE_OK;
}

void bioafe_stim_set_big_endian(bioafe_stim *d, bool big_endian) { d->big_endian = big_endian; }

size_t bioafe_stim_capacity(const bioafe_stim *d, size_t size) {
    return (d->held + size) / FRAME * SAMPLES;
}

void bioafe_stim_feed(bioafe_stim *d, const uint8_t *bytes, size_t size, bioafe_stim_output *out) {
    out->count = 0;
    /* Copy only enough to settle the held bytes. The rest is decoded where it lies. */
    size_t at = 0;
    while (d->held && at < size) {
        const size_t added = size - at < STITCH ? size - at : STITCH;
        memcpy(d->buffer + d->held, bytes + at, added);
        at += added;
        const size_t total = d->held + added;
        d->held = total - decode(d, d->buffer, total, false, out);
        if (d->held <= at && at < size) {
            at -= d->held;
            d->held = 0;
        } else {
            memmove(d->buffer, d->buffer + total - d->held, d->held);
        }
    }
    if (at < size) {
        at += decode(d, bytes + at, size - at, false, out);
        d->held = size - at;
        memcpy(d->buffer, bytes + at, d->held);
    }
}

static void settle_held(bioafe_stim *d, bioafe_stim_output *out) {
    out->count = 0;
    decode(d, d->buffer, d->held, true, out);
    d->held = d->doubt = 0;
}

void bioafe_stim_skip(bioafe_stim *d, uint64_t size, bioafe_stim_output *out) {
    settle_held(d, out);
    d->discarded += size;
    d->hunting = d->started = true;
}

void bioafe_stim_flush(bioafe_stim *d, bioafe_stim_output *out) {
    settle_held(d, out);
    /* A last header on its own held no sample. */
    report_loss(d, d->started ? (d->discarded + FRAME - 2) / FRAME : 0, out);
    d->hunting = d->started = false;
}

uint64_t bioafe_stim_skipped_bytes(const bioafe_stim *d) { return d->skipped; }

void bioafe_stim_destroy(bioafe_stim *d) { free(d); }
