/* e-hal and the loader: a host program's way to the chip, real or simulated.
 *
 * Unless it says otherwise, a function returns E_OK, or prints the cause and returns E_ERR.
 * `row` and `col` count from the group's north-west core.
 */
#ifndef HYPERSTEP_E_HAL_H
#define HYPERSTEP_E_HAL_H

/* Programs count on these. */
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { H_D0, H_D1, H_D2, H_D3, H_D4 } e_hal_diag_t;
typedef enum { L_D0, L_D1, L_D2, L_D3, L_D4 = 40 } e_loader_diag_t;
typedef enum { E_SYNC = 0, E_USER_INT = 9 } e_signal_t;
typedef enum {
    E_GENERIC,
    E_EMEK301,
    E_EMEK401,
    E_ZEDBOARD1601,
    E_ZEDBOARD6401,
    E_PARALLELLA1601,
    E_PARALLELLA6401,
    E_PARALLELLASIM
} e_platformtype_t;

typedef struct {
    e_objtype_t objtype;
    e_chiptype_t type;
    unsigned num_cores, base_coreid;
    unsigned row, col; /* Of its first core, in the whole mesh. */
    unsigned rows, cols;
    char version[32];
    unsigned sram_base, sram_size, regs_base, regs_size; /* Within each core. */
} e_chip_t;

/* All shared DRAM. `long` stands for `off_t`, whose size a compiler flag can change. */
typedef struct {
    e_objtype_t objtype;
    long phy_base, ephy_base; /* Its physical address on a board, and its address for the chip. */
    size_t size;
    e_memtype_t type;
} e_memseg_t;

typedef struct {
    e_objtype_t objtype;
    e_platformtype_t type;
    char version[32];
    unsigned hal_ver;
    unsigned row, col; /* Of the first core, in the whole mesh. */
    unsigned rows, cols;
    int initialized, num_chips, num_emems;
    /* Null in a copy. A program that declares `extern e_platform_t e_platform` finds them there. */
    e_chip_t *chip;
    e_memseg_t *emem;
} e_platform_t;

/* A workgroup: a rectangle of cores. */
typedef struct {
    e_objtype_t objtype;
    e_chiptype_t type;
    unsigned num_cores, base_coreid;
    unsigned row, col; /* Of its first core, in the whole mesh. */
    unsigned rows, cols;
} e_epiphany_t;

/* A window on shared DRAM. */
typedef struct {
    e_objtype_t objtype;
    long phy_base, ephy_base;
    size_t map_size, emap_size;
    void *base; /* Its bytes, which the chip may be changing. */
} e_mem_t;

/* Opens the device that HYPERSTEP_DEVICE chooses. The description `hdf` is not read. */
int e_init(const char *hdf);
/* The cores run on, and e_init may follow. */
int e_finalize(void);
int e_get_platform_info(e_platform_t *platform);

/* Resets every core. DRAM keeps its contents, and groups stay open. */
int e_reset_system(void);
int e_reset(void);
/* Does nothing. */
int e_reset_chip(void);
/* Stop cores and clear their registers. Memory stays. */
int e_reset_group(e_epiphany_t *dev);
int ee_reset_core(e_epiphany_t *dev, unsigned row, unsigned col);

/* Describes a rectangle, placed from the chip's first core. Neither call touches a core. */
int e_open(e_epiphany_t *dev, unsigned row, unsigned col, unsigned rows, unsigned cols);
int e_close(e_epiphany_t *dev);

/* Reset cores, zero their memory and load an ELF image or S-records. */
int e_load(const char *file, e_epiphany_t *dev, unsigned row, unsigned col, e_bool_t start);
int e_load_group(const char *file, e_epiphany_t *dev, unsigned row, unsigned col, unsigned rows,
                 unsigned cols, e_bool_t start);

/* Raise interrupt 0. */
int e_start(e_epiphany_t *dev, unsigned row, unsigned col);
int e_start_group(e_epiphany_t *dev);
/* Raises interrupt 9. */
int e_signal(e_epiphany_t *dev, unsigned row, unsigned col);
int e_halt(e_epiphany_t *dev, unsigned row, unsigned col);
/* Continues after e_halt, or after a `trap`. */
int e_resume(e_epiphany_t *dev, unsigned row, unsigned col);

/* Opens a window at 0x8E000000 + offset. It reserves nothing and clears nothing. */
int e_alloc(e_mem_t *window, long offset, size_t size);
int e_free(e_mem_t *window);

/* `object` is a group or a window. They return `size`, or 4 for a register. */
ssize_t e_read(const void *object, unsigned row, unsigned col, long from, void *buffer, size_t size);
ssize_t e_write(const void *object, unsigned row, unsigned col, long to, const void *buffer, size_t size);

/* Named regions of DRAM, which kernels can find. e_shm_alloc sets errno to EINVAL, EEXIST or ENOMEM.
 * A region lasts until it is released once for each call of the first two. */
int e_shm_alloc(e_mem_t *window, const char *name, size_t size);
int e_shm_attach(e_mem_t *window, const char *name);
int e_shm_release(const char *name);
e_shmtable_t *e_shm_get_shmtable(void);

/* Cores are numbered row by row. */
unsigned e_get_num_from_coords(e_epiphany_t *dev, unsigned row, unsigned col);
void e_get_coords_from_num(e_epiphany_t *dev, unsigned number, unsigned *row, unsigned *col);

/* These take the chip's global addresses. */
e_bool_t e_is_addr_on_chip(void *address);
e_bool_t e_is_addr_on_group(e_epiphany_t *dev, void *address);
e_bool_t e_is_addr_in_emem(uintptr_t address);

/* From level 1 on, calls or loads are listed on standard error. They return the earlier level. */
e_hal_diag_t e_set_host_verbosity(int level);
e_loader_diag_t e_set_loader_verbosity(int level);

#ifdef __cplusplus
}
#endif

#endif
