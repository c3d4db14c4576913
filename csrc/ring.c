/* A bounded queue of bytes that knows where it overflowed and where its writer paused. */
#define _POSIX_C_SOURCE 200809L
#include "stim_cutoff.h"
#include <stdlib.h>
#include <string.h>

struct bioafe_ring {
    lock lock;
    size_t capacity, oldest, size;
    uint64_t dropped, written;
    double written_s, pause_s;
    size_t pause_at;
    bool ended;
    int error;
    bioafe_tap tap;
    void *tap_context;
    uint8_t bytes[];
};

static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

bioafe_status bioafe_ring_create(bioafe_ring **result, size_t capacity) {
    *result = NULL;
    if (capacity == 0 || capacity > SIZE_MAX / 2)
        return BIOAFE_EINVAL;
    bioafe_ring *ring = calloc(1, sizeof *ring + capacity);
    if (!ring || !lock_init(&ring->lock)) {
        free(ring);
        return BIOAFE_ENOMEM;
    }
    ring->capacity = capacity;
    *result = ring;
    return BIOAFE_OK;
}

void bioafe_ring_write(bioafe_ring *ring, const uint8_t *bytes, size_t size) {
    lock_acquire(&ring->lock);
    const double now = steady_seconds();
    if (ring->written && now - ring->written_s > ring->pause_s) {
        ring->pause_s = now - ring->written_s;
        ring->pause_at = ring->size;
    }
    ring->written_s = now;
    ring->written += size;
    const size_t kept = ring->dropped ? 0 : smaller(size, ring->capacity - ring->size);
    const size_t end = (ring->oldest + ring->size) % ring->capacity;
    const size_t unwrapped = smaller(kept, ring->capacity - end);
    memcpy(ring->bytes + end, bytes, unwrapped);
    memcpy(ring->bytes, bytes + unwrapped, kept - unwrapped);
    ring->size += kept;
    ring->dropped += size - kept;
    if (ring->tap)
        ring->tap(ring->tap_context, bytes, size);
    lock_release(&ring->lock);
}

void bioafe_ring_set_tap(bioafe_ring *ring, bioafe_tap tap, void *context) {
    lock_acquire(&ring->lock);
    ring->tap = tap;
    ring->tap_context = context;
    lock_release(&ring->lock);
}

void bioafe_ring_end(bioafe_ring *ring, int error) {
    lock_acquire(&ring->lock);
    ring->ended = true;
    ring->error = error;
    lock_release(&ring->lock);
}

bool bioafe_ring_has_ended(bioafe_ring *ring, int *error) {
    lock_acquire(&ring->lock);
    const bool ended = ring->ended;
    *error = ring->error;
    lock_release(&ring->lock);
    return ended;
}

size_t bioafe_ring_size(bioafe_ring *ring) {
    lock_acquire(&ring->lock);
    const size_t size = ring->size;
    lock_release(&ring->lock);
    return size;
}

uint64_t bioafe_ring_written(bioafe_ring *ring) {
    lock_acquire(&ring->lock);
    const uint64_t written = ring->written;
    lock_release(&ring->lock);
    return written;
}

double bioafe_ring_written_at(bioafe_ring *ring) {
    lock_acquire(&ring->lock);
    const double seconds = ring->written_s;
    lock_release(&ring->lock);
    return seconds;
}

bioafe_ring_chunk bioafe_ring_take(bioafe_ring *ring, uint8_t *out, size_t room) {
    lock_acquire(&ring->lock);
    bioafe_ring_chunk chunk = {.size = smaller(room, ring->size), .error = ring->error};
    const size_t unwrapped = smaller(chunk.size, ring->capacity - ring->oldest);
    memcpy(out, ring->bytes + ring->oldest, unwrapped);
    memcpy(out + unwrapped, ring->bytes, chunk.size - unwrapped);
    ring->oldest = (ring->oldest + chunk.size) % ring->capacity;
    ring->size -= chunk.size;
    if (ring->pause_at < chunk.size || ring->size == 0) {
        chunk.pause_s = ring->pause_s;
        chunk.pause_at = ring->pause_at;
        ring->pause_s = 0;
        ring->pause_at = 0;
    } else {
        ring->pause_at -= chunk.size;
    }
    if (ring->size == 0) {
        chunk.arrived_s = ring->written_s;
        ring->oldest = 0; /* a taker that keeps up then touches only the first few pages */
        chunk.dropped = ring->dropped;
        chunk.ended = ring->ended;
        ring->dropped = 0;
    }
    lock_release(&ring->lock);
    return chunk;
}

void bioafe_ring_destroy(bioafe_ring *ring) {
    if (ring)
        lock_destroy(&ring->lock);
    free(ring);
}
