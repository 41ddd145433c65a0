/* Reports the cycles of 50 empty syncs, and of 50 supersteps with a put of one word and of 256. */
#include <e_bsp.h>

static uint64_t source[128], target[128];

int main(void) {
    bsp_begin();
    int next = (bsp_pid() + 1) % bsp_nprocs();
    bsp_push_reg(target, sizeof target);
    bsp_sync();
    for (int test = 0; test < 3; test++) {
        int bytes = test == 2 ? (int)sizeof source : 4 * test;
        bsp_sync();
        ebsp_raw_time();
        for (int i = 0; i < 50; i++) {
            if (bytes)
                bsp_put(next, source, target, 0, bytes);
            bsp_sync();
        }
        unsigned cycles = ebsp_raw_time();
        if (bsp_pid() == 0)
            ebsp_send_up(NULL, &cycles, sizeof cycles);
    }
    bsp_end();
}
