/* Writes a matrix into the cores' memory, follows its LU decomposition, and checks that PA = LU. */
#include "layout.h"
#include <host_bsp.h>
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

static float matrix[ORDER][ORDER], pivots[ORDER];
static struct share shares[CORES];
static int columns_done;

static void note_pivot(void) {
    off_t address = SHARE_ADDRESS + offsetof(struct share, pivot);
    ebsp_read(0, address, &pivots[columns_done++], sizeof(float));
}

static const float *factor_row(int i) { return shares[i % CORES].rows[i / CORES]; }

int main(int argc, char **argv) {
    if (!bsp_init("kernel.elf", argc, argv) || !bsp_begin(CORES))
        return 1;
    unsigned seed = 1;
    for (int i = 0; i < ORDER; i++) {
        for (int j = 0; j < ORDER; j++)
            matrix[i][j] = (seed = seed * 1664525 + 1013904223) / 2147483648.0 - 1;
        memcpy(shares[i % CORES].rows[i / CORES], matrix[i], sizeof *matrix);
        shares[i % CORES].origin[i / CORES] = i;
    }
    for (int s = 0; s < CORES; s++)
        ebsp_write(s, &shares[s], SHARE_ADDRESS, sizeof *shares);
    ebsp_set_sync_callback(note_pivot);
    if (!ebsp_spmd())
        return 1;
    for (int s = 0; s < CORES; s++)
        ebsp_read(s, SHARE_ADDRESS, &shares[s], sizeof *shares);

    int wrong = 0;
    for (int i = 0; i < ORDER; i++) {
        wrong += pivots[i] != factor_row(i)[i];
        for (int j = 0; j < ORDER; j++) {
            float sum = 0;
            for (int k = 0; k <= i && k <= j; k++)
                sum += (k == i ? 1 : factor_row(i)[k]) * factor_row(k)[j];
            wrong += !(fabsf(sum - matrix[shares[i % CORES].origin[i / CORES]][j]) < 1e-4f);
        }
    }
    printf("After %d columns, %d entries of LU are wrong\n", columns_done, wrong);
    bsp_end();
    return wrong != 0;
}
