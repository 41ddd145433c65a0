/* Standard BSPlib: core 0 reads a number, and all cores sum the squares up to it. */
#include <bsp.h>
#include <stdio.h>
#include <stdlib.h>

static int wanted, n;
static long total;

static void spmd(void) {
    bsp_begin(wanted);
    bsp_pid_t pid = bsp_pid(), cores = bsp_nprocs();
    long *parts = malloc(cores * sizeof *parts), part = 0;
    bsp_push_reg(&n, sizeof n);
    bsp_push_reg(parts, cores * sizeof *parts);
    bsp_sync();
    if (pid != 0)
        bsp_get(0, &n, 0, &n, sizeof n);
    bsp_sync();
    for (long i = pid + 1; i <= n; i += cores)
        part += i * i;
    bsp_put(0, &part, parts, pid * sizeof part, sizeof part);
    bsp_pop_reg(parts);
    bsp_sync();
    for (int other = 0; pid == 0 && other < cores; other++)
        total += parts[other];
    if ((size_t)parts >= 0x8000 || !(bsp_time() > 0))
        bsp_abort("the heap is not local, or time stands still");
    free(parts);
    bsp_end();
}

int main(int argc, char **argv) {
    bsp_init(spmd, argc, argv);
    if (scanf("%d %d", &wanted, &n) != 2)
        return 1;
    fflush(stdout);
    spmd();
    printf("%ld\n", total);
    return 0;
}
