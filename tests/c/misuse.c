/* Core 2 makes the mistake that the host names. The comments mark the lines to blame. */
#include <assert.h>
#include <e_bsp.h>
#include <string.h>

static int registered[2], unregistered;

static void one_more(void) {
    bsp_sync(); /* sync */
}

int main(void) {
    bsp_begin();
    char mistake[16];
    bsp_move(mistake, sizeof mistake);
    bsp_push_reg(registered, sizeof registered);
    bsp_sync();
#define IS(name) (bsp_pid() == 2 && !strcmp(mistake, name))
    if (IS("sync"))
        one_more();
    if (IS("bounds"))
        bsp_put(0, registered, registered, 4, 8); /* bounds */
    if (IS("negative"))
        bsp_hpput(0, registered, registered, -4, 4); /* negative */
    if (IS("unregistered"))
        bsp_get(0, &unregistered, 0, registered, 4); /* unregistered */
    if (IS("rank"))
        bsp_send(-1, NULL, registered, 4); /* rank */
    if (IS("closed"))
        ebsp_reset_down_cursor(0); /* closed */
    if (IS("abort"))
        bsp_abort("%s %.1f", "gave up at", 2.5); /* abort */
    assert(!IS("assert")); /* assert */
    bsp_end();
}
