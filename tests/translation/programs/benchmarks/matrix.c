/* The textbook product of two float matrices. */
#include "random.h"

enum { N = 24 };
float a[N][N], b[N][N], c[N][N];

void multiply(int n, float left[][N], float right[][N], float product[][N]) {
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            float sum = 0;
            for (int k = 0; k < n; k++)
                sum += left[i][k] * right[k][j];
            product[i][j] = sum;
        }
}

uint32_t program(void) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            a[i][j] = (int)(random_word() & 7) - 4;
            b[i][j] = (int)(random_word() & 7) - 4;
        }
    multiply(N, a, b, c);
    multiply(N, c, a, b);
    uint32_t checksum = 0;
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            checksum = mix(checksum, (int)b[i][j]);
    return checksum;
}
