/* Each core multiplies its two streams token by token. Core 0 adds the sums and reports the total. */
#include <e_bsp.h>

int main(void) {
    bsp_begin();
    int s = bsp_pid(), p = bsp_nprocs();
    float *sums = ebsp_malloc(p * sizeof *sums);
    ebsp_stream u, v;
    if (!sums || !bsp_stream_open(&u, 2 * s) || !bsp_stream_open(&v, 2 * s + 1))
        bsp_abort("core %d cannot start", s);
    bsp_push_reg(sums, p * sizeof *sums);
    bsp_sync();

    float sum = 0, *a, *b;
    int bytes;
    while ((bytes = bsp_stream_move_down(&u, (void **)&a, 1)) != 0) {
        bsp_stream_move_down(&v, (void **)&b, 1);
        for (unsigned i = 0; i < bytes / sizeof(float); i++)
            sum += a[i] * b[i];
    }
    bsp_stream_close(&u);
    bsp_stream_close(&v);

    bsp_put(0, &sum, sums, s * sizeof sum, sizeof sum);
    bsp_sync();
    if (s == 0) {
        for (int t = 1; t < p; t++)
            sum += sums[t];
        ebsp_send_up(NULL, &sum, sizeof sum);
    }
    bsp_end();
    return 0;
}
