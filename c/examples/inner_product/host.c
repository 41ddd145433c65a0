/* The inner product of two vectors, on streams of tokens. */
#include <host_bsp.h>
#include <stdio.h>

enum { LENGTH = 20011, TOKEN = 128 };
static float u[LENGTH], v[LENGTH];

int main(int argc, char **argv) {
    if (!bsp_init("kernel.elf", argc, argv) || !bsp_begin(bsp_nprocs()))
        return 1;

    /* Small integers keep the sum exact in any order. */
    float expected = 0;
    for (int i = 0; i < LENGTH; i++) {
        u[i] = i % 7;
        v[i] = i % 5 - 1;
        expected += u[i] * v[i];
    }
    int p = bsp_nprocs();
    for (int s = 0; s < p; s++) {
        int first = s * LENGTH / p, count = (s + 1) * LENGTH / p - first;
        bsp_stream_create(count * sizeof(float), TOKEN * sizeof(float), u + first);
        bsp_stream_create(count * sizeof(float), TOKEN * sizeof(float), v + first);
    }
    if (!ebsp_spmd())
        return 1;

    float product = 0;
    ebsp_move(&product, sizeof product);
    printf("The inner product is %.0f, and should be %.0f\n", product, expected);
    bsp_end();
    return product != expected;
}
