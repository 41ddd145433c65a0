/* A failed check aborts, and the host names its line. */
#include <e_bsp.h>

#define CHECK(condition) ((condition) ? (void)0 : bsp_abort("a check failed"))

#define NEXT ((bsp_pid() + 1) % bsp_nprocs())
#define PREVIOUS ((bsp_pid() + bsp_nprocs() - 1) % bsp_nprocs())
