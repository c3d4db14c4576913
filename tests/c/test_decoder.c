/* Streams with losses, and hostile bytes, cut at random. */
#include "check.h"

enum { FRAMES = 8, SAMPLES = FRAMES * 200, BYTES = FRAMES * 801 };

/* What came out, with samples at their stream index. */
typedef struct {
    float voltage_mv[2 * SAMPLES], current_ua[2 * SAMPLES];
    bool is_delivered[2 * SAMPLES];
    size_t index, lost, reply_sum, placed;
    uint64_t skipped;
} result;

typedef struct {
    result *result;
    bioafe_stim_output out;
} step;

static void place_samples(step *s, size_t end) {
    result *r = s->result;
    for (; r->placed < end; r->placed++, r->index++) {
        CHECK(r->index < 2 * SAMPLES);
        r->voltage_mv[r->index] = s->out.voltage_mv[r->placed];
        r->current_ua[r->index] = s->out.current_ua[r->placed];
        r->is_delivered[r->index] = true;
    }
}

static void on_event(void *context, const bioafe_stim_event *event) {
    step *s = context;
    place_samples(s, event->position);
    s->result->index += event->lost;
    s->result->lost += event->lost;
    for (size_t i = 0; i < event->reply_size; i++)
        s->result->reply_sum += event->reply[i] + s->result->index;
}

static void decode(const uint8_t *bytes, size_t size, size_t longest_chunk, result *r) {
    bioafe_stim *decoder;
    CHECK(bioafe_stim_create(&decoder, 60, 100) == BIOAFE_OK);
    memset(r, 0, sizeof *r);
    for (size_t at = 0, n = 1; n; at += n) {
        n = 1 + random_below(longest_chunk);
        n = n < size - at ? n : size - at;
        const size_t room = bioafe_stim_capacity(decoder, n) * sizeof(float);
        step s = {r, {malloc(room), malloc(room), 0, on_event, &s}};
        uint8_t *chunk = memcpy(malloc(n + !n), bytes + at, n);
        r->placed = 0;
        if (n)
            bioafe_stim_feed(decoder, chunk, n, &s.out);
        else
            bioafe_stim_flush(decoder, &s.out);
        place_samples(&s, s.out.count);
        free(chunk);
        free(s.out.voltage_mv);
        free(s.out.current_ua);
    }
    r->skipped = bioafe_stim_skipped_bytes(decoder);
    bioafe_stim_destroy(decoder);
}

/* Small values, of which a share have a header for their low byte. */
static void make_stream(int values[SAMPLES][2], uint8_t *bytes) {
    const size_t share = random_below(11);
    for (int i = 0; i < SAMPLES; i++) {
        if (i % 200 == 0)
            *bytes++ = 0xBB;
        for (int channel = 0; channel < 2; channel++) {
            const int header = random_below(4) ? 0xBB : 0xAA;
            const int low = random_below(10) < share ? header : (int)random_below(30);
            const int high = (int)random_below(60) - 30;
            values[i][channel] = 256 * high + low;
            *bytes++ = (uint8_t)low;
            *bytes++ = (uint8_t)high;
        }
    }
}

static void check_a_loss(size_t lost) {
    static int values[SAMPLES][2];
    static uint8_t bytes[BYTES];
    static result r;
    make_stream(values, bytes);
    const size_t place = 3 * 801 + random_below(801);
    memmove(bytes + place, bytes + place + lost, BYTES - place - lost);
    decode(bytes, BYTES - lost, 3000, &r);
    CHECK(r.index == SAMPLES && r.lost > 0 && r.lost <= 400);
    for (int i = 0; i < SAMPLES; i++)
        CHECK(!r.is_delivered[i] || (r.voltage_mv[i] == 10.0f * (float)values[i][0] &&
                                     r.current_ua[i] == (float)values[i][1]));
}

static void check_hostile_bytes(void) {
    static const uint8_t replies[][4] = {
        {0xAA, 0x3D, 0xAA, 0x3F}, {0xAA, 0x45, 1, 64}, {0xAA, 0x41, 3, 0}, {0xAA, 0x43, 3, 0x1B}};
    static int values[SAMPLES][2];
    static uint8_t bytes[BYTES];
    static result whole, cut;
    make_stream(values, bytes);
    for (size_t faults = random_below(9); faults--;) {
        const size_t place = random_below(2) ? 801 * random_below(FRAMES) : random_below(BYTES - 4);
        const size_t shift = random_below(5);
        memmove(bytes + place + shift, bytes + place, BYTES - place - shift);
        memcpy(bytes + place, replies[random_below(4)], random_below(5));
    }
    const size_t size = BYTES - random_below(900);
    decode(bytes, size, 1 << 30, &whole);
    decode(bytes, size, (size_t)4 << random_below(11), &cut);
    CHECK(memcmp(&whole, &cut, sizeof whole) == 0);
}

void test_decoder(void) {
    for (size_t round = 0; round < 4000; round++)
        check_a_loss(1 + round % 800);
    for (int round = 0; round < 300; round++)
        check_hostile_bytes();
}
