/* 64-bit arithmetic: a multiplicative generator, modular powers and integer roots. */
#include "random.h"

uint64_t state = 88172645463325252u;

uint64_t next(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state ^ state >> 29;
}

uint32_t power(uint32_t base, uint32_t exponent, uint32_t modulus) {
    uint64_t result = 1, square = base;
    for (; exponent; exponent >>= 1) {
        if (exponent & 1)
            result = result * square % modulus;
        square = square * square % modulus;
    }
    return result;
}

uint32_t root(uint64_t value) {
    uint64_t result = 0;
    for (uint64_t bit = 1ull << 62; bit; bit >>= 2) {
        if (value >= result + bit) {
            value -= result + bit;
            result = (result >> 1) + bit;
        } else {
            result >>= 1;
        }
    }
    return result;
}

uint32_t program(void) {
    uint64_t sum = 0;
    for (int i = 0; i < 1000; i++)
        sum += next() >> (i & 63);
    uint32_t checksum = mix(sum, sum >> 32);
    for (int i = 0; i < 100; i++)
        checksum = mix(checksum, root(next()));
    for (int i = 0; i < 10; i++)
        checksum = mix(checksum, power(next(), next() >> 48, next() | 1));
    return checksum;
}
