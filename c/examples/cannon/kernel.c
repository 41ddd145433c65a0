/* Two-level Cannon on chunk streams: A's blocks travel west and B's north. */
#include "sizes.h"
#include <e_bsp.h>
#include <string.h>

static void multiply_add(const float *a, const float *b, float *c) {
    for (int i = 0; i < BLOCK; i++)
        for (int j = 0; j < BLOCK; j++) {
            float sum = c[i * BLOCK + j];
            for (int k = 0; k < BLOCK; k++)
                sum += a[i * BLOCK + k] * b[k * BLOCK + j];
            c[i * BLOCK + j] = sum;
        }
}

int main(void) {
    bsp_begin();
    int row = bsp_pid() / GRID, column = bsp_pid() % GRID;
    int west = row * GRID + (column + GRID - 1) % GRID;
    int north = (row + GRID - 1) % GRID * GRID + column;

    /* Without prealloc a stream keeps its one buffer, so it can be registered. */
    float *a, *b, *c;
    ebsp_open_down_stream((void **)&a, STREAM_A);
    ebsp_open_down_stream((void **)&b, STREAM_B);
    ebsp_open_up_stream((void **)&c, STREAM_C);
    bsp_push_reg(a, BLOCK_BYTES);
    bsp_push_reg(b, BLOCK_BYTES);
    bsp_sync();

    for (int i = 0; i < OUTER; i++) {
        for (int j = 0; j < OUTER; j++) {
            memset(c, 0, BLOCK_BYTES);
            for (int k = 0; k < OUTER; k++) {
                ebsp_move_chunk_down((void **)&a, STREAM_A, 0);
                ebsp_move_chunk_down((void **)&b, STREAM_B, 0);
                multiply_add(a, b, c);
                for (int shift = 1; shift < GRID; shift++) {
                    bsp_put(west, a, a, 0, BLOCK_BYTES);
                    bsp_put(north, b, b, 0, BLOCK_BYTES);
                    bsp_sync();
                    multiply_add(a, b, c);
                }
            }
            ebsp_move_chunk_up((void **)&c, STREAM_C, 1);
            if (j + 1 < OUTER)
                ebsp_move_down_cursor(STREAM_A, -OUTER);
        }
        ebsp_reset_down_cursor(STREAM_B);
    }

    ebsp_close_down_stream(STREAM_A);
    ebsp_close_down_stream(STREAM_B);
    ebsp_close_up_stream(STREAM_C);
    bsp_end();
    return 0;
}
