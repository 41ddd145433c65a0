/* The cores print in turn, from the last to the first, twice. */
#include <e_bsp.h>

int main(void) {
    bsp_begin();
    for (int turn = 2 * bsp_nprocs() - 1; turn >= 0; turn--) {
        if (turn % bsp_nprocs() == bsp_pid())
            ebsp_message("%d", turn);
        ebsp_barrier();
    }
    bsp_end();
}
