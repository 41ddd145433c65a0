/* Doubles the word at a fixed address before each of two host syncs, and once more at the end. */
#include <e_bsp.h>

int main(void) {
    volatile int *word = (int *)0x6000;
    bsp_begin();
    for (int i = 0; i < 2; i++) {
        *word *= 2;
        ebsp_host_sync();
    }
    *word *= 2;
    bsp_end();
}
