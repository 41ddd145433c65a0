/* A fixed-point FIR filter with saturation. */
#include "random.h"

enum { TAPS = 32, SAMPLES = 1024 };
int16_t taps[TAPS], input[SAMPLES + TAPS], output[SAMPLES];

void filter(const int16_t *x, const int16_t *h, int16_t *y, int samples, int length) {
    for (int i = 0; i < samples; i++) {
        int32_t sum = 1 << 11;
        for (int k = 0; k < length; k++)
            sum += h[k] * x[i + k];
        sum >>= 12;
        y[i] = sum > INT16_MAX ? INT16_MAX : sum < INT16_MIN ? INT16_MIN : sum;
    }
}

uint32_t program(void) {
    for (int i = 0; i < TAPS; i++)
        taps[i] = (int32_t)random_word() >> 21;
    for (int i = 0; i < SAMPLES + TAPS; i++)
        input[i] = (int32_t)random_word() >> 16;
    filter(input, taps, output, SAMPLES, TAPS);
    uint32_t checksum = 0;
    for (int i = 0; i < SAMPLES; i++)
        checksum = mix(checksum, output[i]);
    return checksum;
}
