/* Makes the mistakes that Epiphany BSP never noticed. The comments mark the lines to blame. */
#include "check.h"

static int table[4];

int main(void) {
    bsp_begin();
    int *row = ebsp_malloc(4 * sizeof *row), pid = bsp_pid(), got = -1;
    bsp_push_reg(row, sizeof *row);
    bsp_push_reg(table, sizeof *table);
    bsp_sync();
    for (int i = 0; i < 4; i++)
        bsp_put(NEXT, &pid, table, i * sizeof pid, sizeof pid); /* static */
    bsp_hpput(NEXT, &pid, row, 3 * sizeof pid, sizeof pid); /* heap */
    bsp_sync();
    bsp_get(NEXT, row, 3 * sizeof pid, &got, sizeof got);
    bsp_sync();
    CHECK(table[3] == PREVIOUS && row[3] == PREVIOUS && got == pid);

    void *spare = ebsp_malloc(8);
    ebsp_free(spare);
    ebsp_free(spare); /* twice */
    bsp_sync();

    if (pid == 0) {
        void *chunk;
        ebsp_stream tokens;
        CHECK(!bsp_stream_open(&tokens, 3) && !ebsp_open_down_stream(&chunk, 3));
        CHECK(!bsp_stream_move_down(&tokens, &chunk, 0) && !ebsp_move_chunk_up(&chunk, 3, 0));
        ebsp_close_down_stream(3);
        while (ebsp_malloc(8)) {}
        ebsp_message("full at %.3f", 1 / 3.0);
    }
    bsp_end();
}
