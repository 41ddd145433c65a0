/* Calls ported.rs. */
#include <e_bsp.h>

float scaled_rank(float factor);

int main(void) {
    bsp_begin();
    ebsp_message("%d", (int)scaled_rank(SCALE));
    bsp_end();
}
