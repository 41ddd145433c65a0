/* Inputs for the benchmarks: a xorshift generator, which favours neither compiler. */
#include <stdint.h>

static uint32_t random_state = 2463534242u;

static inline uint32_t random_word(void) {
    uint32_t x = random_state;
    x ^= x << 13;
    x ^= x >> 17;
    x ^= x << 5;
    return random_state = x;
}

static inline uint32_t mix(uint32_t checksum, uint32_t value) {
    return (checksum << 5 | checksum >> 27) ^ value;
}
