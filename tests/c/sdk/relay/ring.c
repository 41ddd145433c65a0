/* Four cores fetch a quarter each of a matrix, and pass the quarters round, so that each sums all.
 * The host starts only the first, which starts the others. */
#include <e-lib.h>

#include "../check.h"

enum { SIDE = 4, CORES = 4, ROW_BYTES = SIDE * sizeof(float) };

float quarters[2][SIDE * SIDE] ALIGN(8) SECTION(".data_bank1");
float matrix[2 * SIDE][2 * SIDE] ALIGN(8) SECTION("shared_dram");
/* Programs put data among the code too. */
volatile char passes[4] SECTION(".text_bank2");
struct {
    volatile float total;
    e_mutex_t turn;
    volatile e_barrier_t flags[CORES];
    volatile e_barrier_t *targets[CORES];
    e_dma_desc_t fetch;
} me SECTION("state");

static void fetch(void *to, void *from, unsigned pitch) {
    me.fetch.config = E_DMA_MSGMODE | E_DMA_DWORD | E_DMA_MASTER | E_DMA_ENABLE;
    me.fetch.inner_stride = 8 << 16 | 8;
    me.fetch.count = SIDE << 16 | ROW_BYTES / 8;
    me.fetch.outer_stride = 8 << 16 | (pitch - ROW_BYTES + 8);
    me.fetch.src_addr = from;
    me.fetch.dst_addr = to;
    e_dma_start(&me.fetch, E_DMA_0);
    e_dma_wait(E_DMA_0);
}

int main(void) {
    unsigned row = e_group_config.core_row, col = e_group_config.core_col, next_row, next_col;
    e_neighbor_id(E_NEXT_CORE, E_GROUP_WRAP, &next_row, &next_col);
    if (next_row + next_col)
        e_irq_set(next_row, next_col, E_SYNC);
    e_barrier_init(me.flags, me.targets);

    e_mutex_lock(0, 0, &me.turn);
    fetch(quarters[0], &matrix[SIDE * row][SIDE * col], 2 * ROW_BYTES);
    e_mutex_unlock(0, 0, &me.turn);
    for (int pass = 0; pass < CORES; pass++) {
        float *own = quarters[pass % 2];
        e_barrier(me.flags, me.targets);
        fetch(quarters[1 - pass % 2], e_get_global_address(next_row, next_col, own), ROW_BYTES);
        for (int i = 0; i < SIDE * SIDE; i++)
            me.total += own[i] * (pass * i + 1);
        passes[1]++;
    }
    WORD(VERDICT) = PASSED;
    return 0;
}
