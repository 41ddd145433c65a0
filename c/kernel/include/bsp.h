/* Standard BSPlib, for a program that is one kernel and has no host program of its own.
 *
 * Most functions are those of e_bsp.h. This header replaces the ones that the standard defines
 * otherwise. `malloc` takes local memory while there is some, and DRAM after that.
 *
 * Standard input is the text of the macro BSP_INPUT, as in -DBSP_INPUT='"4 1000"'.
 */
#ifndef HYPERSTEP_BSP_H
#define HYPERSTEP_BSP_H

#include <e_bsp.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef int bsp_pid_t;
typedef int bsp_nprocs_t;
typedef int bsp_size_t;

/* Sends every core but 0 straight to `spmd`. Core 0 goes on with `main`, and calls it in turn. */
static __inline__ void bsp_init(void (*spmd)(void), int argc, char **argv) {
    (void)argc, (void)argv;
    if (bsp_pid() != 0) {
        spmd();
        exit(0);
    }
}

/* Starts the parallel part on all the run's cores. Only core 0's `most` counts. */
static __inline__ void hyperstep_bsp_begin(int most) {
    if (bsp_pid() == 0 && most < bsp_nprocs())
        bsp_abort("bsp_begin(%d) asks for fewer than the run's %d cores; run with --cores %d",
                  most, bsp_nprocs(), most);
    ebsp_barrier();
}

/* Ends the parallel part. Only core 0 returns. */
static __inline__ void hyperstep_bsp_end(void) {
    ebsp_barrier();
    if (bsp_pid() != 0)
        exit(0);
}

static __inline__ double hyperstep_bsp_time(void) { return bsp_time(); }

#define bsp_begin hyperstep_bsp_begin
#define bsp_end hyperstep_bsp_end
#define bsp_time hyperstep_bsp_time

/* The linker takes these before the C library's own. */
void *__hyperstep_local_malloc(size_t size);
__attribute__((weak)) void *__hyperstep_local_malloc(size_t size) { return ebsp_malloc(size); }
#ifdef BSP_INPUT
const char *__hyperstep_input(void);
__attribute__((weak)) const char *__hyperstep_input(void) { return BSP_INPUT; }
#endif

#ifdef __cplusplus
}
#endif

#endif
