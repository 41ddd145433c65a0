/* A matrix product by two-level Cannon, on the older chunk streams. */
#include "sizes.h"
#include <host_bsp.h>
#include <stdio.h>
#include <string.h>

typedef float matrix[ORDER][ORDER];
typedef float block[BLOCK][BLOCK];
static matrix a, b;

/* Copies inner block (s, t) of outer block (i, j). */
static void cut(block part, matrix whole, int i, int j, int s, int t) {
    for (int row = 0; row < BLOCK; row++)
        memcpy(part[row], &whole[(i * GRID + s) * BLOCK + row][(j * GRID + t) * BLOCK], sizeof *part);
}

static float product_entry(int row, int column) {
    float sum = 0;
    for (int k = 0; k < ORDER; k++)
        sum += a[row][k] * b[k][column];
    return sum;
}

int main(int argc, char **argv) {
    if (!bsp_init("kernel.elf", argc, argv) || !bsp_begin(GRID * GRID))
        return 1;
    for (int i = 0; i < ORDER; i++)
        for (int j = 0; j < ORDER; j++) {
            a[i][j] = (3 * i + j * j) % 11 - 5;
            b[i][j] = (i * j + 2 * i) % 13 - 6;
        }

    block *results[GRID][GRID];
    for (int s = 0; s < GRID; s++)
        for (int t = 0; t < GRID; t++) {
            block by_rows[OUTER][OUTER], by_columns[OUTER][OUTER];
            for (int i = 0; i < OUTER; i++)
                for (int j = 0; j < OUTER; j++) {
                    cut(by_rows[i][j], a, i, j, s, (s + t) % GRID);
                    cut(by_columns[j][i], b, i, j, (s + t) % GRID, t);
                }
            int pid = s * GRID + t;
            ebsp_create_down_stream(by_rows, pid, sizeof by_rows, BLOCK_BYTES);
            ebsp_create_down_stream(by_columns, pid, sizeof by_columns, BLOCK_BYTES);
            results[s][t] = ebsp_create_up_stream(pid, sizeof by_rows, BLOCK_BYTES);
        }
    if (!ebsp_spmd())
        return 1;

    int wrong = 0;
    for (int row = 0; row < ORDER; row++)
        for (int column = 0; column < ORDER; column++) {
            block *blocks = results[row / BLOCK % GRID][column / BLOCK % GRID];
            int outer = row / (GRID * BLOCK) * OUTER + column / (GRID * BLOCK);
            wrong += blocks[outer][row % BLOCK][column % BLOCK] != product_entry(row, column);
        }
    printf("%d of %d entries are wrong\n", wrong, ORDER * ORDER);
    bsp_end();
    return wrong != 0;
}
