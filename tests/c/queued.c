/* ebsp_dma_push only queues, and yet each copy finds what the core wrote just before. */
#include "check.h"

enum { COPIES = 3 };
static volatile int target[COPIES];

/* One handle serves each copy in turn, whatever it held, and whichever form an address has. */
static void other_ways(volatile int *far) {
    static int near[2];
    ebsp_dma_handle handle = {{1, 1, 1, 0x100000001}};
    bsp_push_reg(near, sizeof near);
    bsp_sync();
    int *own = ebsp_get_direct_address(bsp_pid(), near);
    int *next = ebsp_get_direct_address((bsp_pid() + 1) % bsp_nprocs(), near);
    far[0] = 77;
    ebsp_dma_push(&handle, near, (const void *)far, sizeof *far);
    ebsp_dma_push(&handle, (void *)&far[1], near, sizeof *far);
    ebsp_dma_wait(&handle);
    ebsp_dma_push(&handle, next + 1, (const void *)&far[1], sizeof *far);
    ebsp_dma_wait(&handle);
    ebsp_barrier();
    CHECK(near[1] == 77);
    near[1] = 78;
    ebsp_dma_push(&handle, own, &near[1], sizeof *near);
    ebsp_dma_push(&handle, near, (const void *)far, 0);
    ebsp_dma_wait(&handle);
    CHECK(near[0] == 78);
}

int main(void) {
    bsp_begin();
    volatile int *source = ebsp_ext_malloc(COPIES * sizeof *source);
    ebsp_dma_handle handles[COPIES];
    ebsp_raw_time();
    unsigned timing = ebsp_raw_time();
    for (int round = 1; round <= 20; round++) {
        ebsp_barrier();
        for (int i = 0; i < COPIES; i++) {
            source[i] = 10 * round + i;
            ebsp_raw_time();
            ebsp_dma_push(&handles[i], (void *)&target[i], (const void *)&source[i], sizeof *source);
            /* The first push also queues the wait for DRAM, where a read takes over 500 cycles. */
            CHECK(ebsp_raw_time() - timing < (i ? 100 : 140) || bsp_nprocs() > 1);
        }
        CHECK(target[0] != 10 * round || bsp_nprocs() > 1);
        for (int i = 0; i < COPIES; i++) {
            ebsp_dma_wait(&handles[i]);
            CHECK(target[i] == 10 * round + i);
        }
    }
    other_ways(source);
    bsp_end();
}
