/* A radix-2 FFT and its inverse, which must give back the integers that went in. */
#include "random.h"

enum { N = 512 };
typedef struct {
    float re, im;
} complex;
complex signal[N], roots[N / 2];

static complex times(complex x, complex y) {
    return (complex){x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re};
}

void transform(complex *x, int n) {
    for (int i = 1, j = 0; i < n; i++) {
        int bit = n >> 1;
        for (; j & bit; bit >>= 1)
            j ^= bit;
        j ^= bit;
        if (i < j) {
            complex swapped = x[i];
            x[i] = x[j];
            x[j] = swapped;
        }
    }
    for (int half = 1, stride = n >> 1; half < n; half <<= 1, stride >>= 1)
        for (int start = 0; start < n; start += 2 * half)
            for (int k = 0; k < half; k++) {
                complex even = x[start + k];
                complex odd = times(x[start + k + half], roots[k * stride]);
                x[start + k] = (complex){even.re + odd.re, even.im + odd.im};
                x[start + k + half] = (complex){even.re - odd.re, even.im - odd.im};
            }
}

uint32_t program(void) {
    const complex step = {0.9999247018f, -0.0122715383f};
    roots[0].re = 1;
    for (int i = 1; i < N / 2; i++)
        roots[i] = times(roots[i - 1], step);
    for (int i = 0; i < N; i++)
        signal[i].re = (int)(random_word() & 255);
    transform(signal, N);
    for (int i = 0; i < N; i++)
        signal[i].im = -signal[i].im;
    transform(signal, N);
    uint32_t checksum = 0;
    for (int i = 0; i < N; i++)
        checksum = mix(checksum, (int)(signal[i].re * (1.0f / N) + 0.5f));
    return checksum;
}
