/* LU decomposition with partial pivoting. The host looks in after each column. */
#include "layout.h"
#include <e_bsp.h>
#include <math.h>
#include <stddef.h>

static struct share *const share = (struct share *)SHARE_ADDRESS;
static struct candidate {
    float size;
    int row;
} candidates[CORES];
static float pivot_row[ORDER];

static int find_pivot(int k) {
    int s = bsp_pid();
    struct candidate best = {-1, k};
    for (int i = 0; i < ROWS; i++)
        if (i * CORES + s >= k && fabsf(share->rows[i][k]) > best.size)
            best = (struct candidate){fabsf(share->rows[i][k]), i * CORES + s};
    for (int t = 0; t < CORES; t++)
        bsp_put(t, &best, candidates, s * sizeof best, sizeof best);
    bsp_sync();

    best = candidates[0];
    for (int t = 1; t < CORES; t++)
        if (candidates[t].size > best.size)
            best = candidates[t];
    if (best.size == 0)
        bsp_abort("the matrix is singular in column %d", k);
    return best.row;
}

static void move_row(int from, int to) {
    if (from % CORES != bsp_pid())
        return;
    int i = from / CORES, j = to / CORES;
    bsp_put(to % CORES, share->rows[i], share, j * sizeof pivot_row, sizeof pivot_row);
    bsp_put(to % CORES, &share->origin[i], share, offsetof(struct share, origin) + j * sizeof(int),
            sizeof(int));
}

int main(void) {
    bsp_begin();
    bsp_push_reg(share, sizeof *share);
    bsp_push_reg(candidates, sizeof candidates);
    bsp_sync();

    for (int k = 0; k < ORDER; k++) {
        /* Gets read before puts write, so the row is fetched from where it is now. */
        int r = find_pivot(k);
        bsp_get(r % CORES, share, r / CORES * sizeof pivot_row, pivot_row, sizeof pivot_row);
        move_row(r, k);
        move_row(k, r);
        bsp_sync();

        for (int i = 0; i < ROWS; i++) {
            if (i * CORES + bsp_pid() <= k)
                continue;
            float factor = share->rows[i][k] /= pivot_row[k];
            for (int j = k + 1; j < ORDER; j++)
                share->rows[i][j] -= factor * pivot_row[j];
        }
        share->pivot = pivot_row[k];
        ebsp_host_sync();
    }
    bsp_end();
    return 0;
}
