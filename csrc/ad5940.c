/* The AD5940's FIFO words (data sheet Rev. 0, page 86). */
#include "bioafe.h"

/* A DFT word uses the two low bits of its channel id for data, so the longest tags go first. */
static bioafe_ad5940_source source_of(uint32_t channel) {
    switch (channel >> 2) {
    case 0x1F: return BIOAFE_AD5940_DFT;
    case 0x1E: return BIOAFE_AD5940_MEAN;
    case 0x1D: return BIOAFE_AD5940_VARIANCE;
    default: return channel & 0x40 ? BIOAFE_AD5940_SINC2 : BIOAFE_AD5940_SINC3;
    }
}

void bioafe_ad5940_unpack(const uint32_t *words, size_t n, int32_t *value, uint8_t *source,
                          uint8_t *mux, uint8_t *sequence) {
    for (size_t i = 0; i < n; i++) {
        const uint32_t word = words[i], channel = word >> 16 & 0x7F;
        const bioafe_ad5940_source from = source_of(channel);
        value[i] = from == BIOAFE_AD5940_DFT ? (int32_t)((word & 0x3FFFF) ^ 0x20000) - 0x20000
                                             : (int32_t)(word & 0xFFFF);
        source[i] = (uint8_t)from;
        mux[i] = (uint8_t)(from <= BIOAFE_AD5940_SINC2 ? channel & 0x3F : 0);
        sequence[i] = word >> 23 & 3;
    }
}
