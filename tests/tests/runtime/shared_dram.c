// Each core stores to the vendor's section in DRAM, and after a sync sends up what the next stored.
#include <e_bsp.h>

static volatile unsigned cells[16] __attribute__((section("shared_dram")));

int main(void) {
    bsp_begin();
    cells[bsp_pid()] = 100 + bsp_pid();
    bsp_sync();
    unsigned seen = cells[(bsp_pid() + 1) % 16];
    ebsp_send_up(0, &seen, sizeof seen);
    bsp_end();
}
