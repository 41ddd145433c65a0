/* Jacobi sweeps of a five-point stencil. Eight of them stay exact in floats. */
#include "random.h"

enum { N = 40 };
float even[N][N], odd[N][N];

void sweep(float from[][N], float to[][N]) {
    for (int i = 1; i < N - 1; i++)
        for (int j = 1; j < N - 1; j++)
            to[i][j] = 0.25f * (from[i - 1][j] + from[i + 1][j] + from[i][j - 1] + from[i][j + 1]);
}

uint32_t program(void) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            even[i][j] = odd[i][j] = (int)(random_word() & 63);
    for (int pass = 0; pass < 4; pass++) {
        sweep(even, odd);
        sweep(odd, even);
    }
    uint32_t checksum = 0;
    for (int i = 0; i < N; i++)
        checksum = mix(checksum, (int)(even[i][i] * 65536));
    return checksum;
}
