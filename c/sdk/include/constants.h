/* What e-hal and e-lib share. */
#ifndef HYPERSTEP_E_CONSTANTS_H
#define HYPERSTEP_E_CONSTANTS_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifndef ALIGN
#define ALIGN(bytes) __attribute__((aligned(bytes)))
#endif

typedef enum { E_FALSE, E_TRUE } e_bool_t;
typedef enum { E_OK = 0, E_ERR = -1, E_WARN = -2 } e_return_stat_t;
typedef enum { E_E16G301, E_E64G401, E_ESIM } e_chiptype_t;
typedef enum { E_RD = 1, E_WR, E_RDWR } e_memtype_t;

/* The first field of each structure that e_read and e_write take. */
typedef enum {
    E_NULL,
    E_EPI_PLATFORM,
    E_EPI_CHIP,
    E_EPI_GROUP,
    E_EPI_CORE,
    E_EXT_MEM,
    E_MAPPING,
    E_SHARED_MEM
} e_objtype_t;

/* 64 * row + column, counted in the whole mesh. */
typedef unsigned e_coreid_t;

/* A register's name stands for its offset in a core's address space. */
#define HYPERSTEP_R(n) E_REG_R##n = 0xF0000 + 4 * n
#define HYPERSTEP_TEN_R(t)                                                                          \
    HYPERSTEP_R(t##0), HYPERSTEP_R(t##1), HYPERSTEP_R(t##2), HYPERSTEP_R(t##3), HYPERSTEP_R(t##4), \
    HYPERSTEP_R(t##5), HYPERSTEP_R(t##6), HYPERSTEP_R(t##7), HYPERSTEP_R(t##8), HYPERSTEP_R(t##9)
typedef enum {
    HYPERSTEP_R(0), HYPERSTEP_R(1), HYPERSTEP_R(2), HYPERSTEP_R(3), HYPERSTEP_R(4),
    HYPERSTEP_R(5), HYPERSTEP_R(6), HYPERSTEP_R(7), HYPERSTEP_R(8), HYPERSTEP_R(9),
    HYPERSTEP_TEN_R(1), HYPERSTEP_TEN_R(2), HYPERSTEP_TEN_R(3), HYPERSTEP_TEN_R(4), HYPERSTEP_TEN_R(5),
    HYPERSTEP_R(60), HYPERSTEP_R(61), HYPERSTEP_R(62), HYPERSTEP_R(63)
} e_gp_reg_id_t;

#define HYPERSTEP_DMA(n, at)                                                                   \
    E_REG_DMA##n##CONFIG = at, E_REG_DMA##n##STRIDE = at + 4, E_REG_DMA##n##COUNT = at + 8,    \
    E_REG_DMA##n##SRCADDR = at + 12, E_REG_DMA##n##DSTADDR = at + 16,                          \
    E_REG_DMA##n##AUTODMA0 = at + 20, E_REG_DMA##n##AUTODMA1 = at + 24, E_REG_DMA##n##STATUS = at + 28
typedef enum {
    E_REG_CONFIG = 0xF0400,
    E_REG_STATUS = 0xF0404,
    E_REG_PC = 0xF0408,
    E_REG_DEBUGSTATUS = 0xF040C,
    E_REG_LC = 0xF0414,
    E_REG_LS = 0xF0418,
    E_REG_LE = 0xF041C,
    E_REG_IRET = 0xF0420,
    E_REG_IMASK = 0xF0424,
    E_REG_ILAT = 0xF0428,
    E_REG_ILATST = 0xF042C,
    E_REG_ILATCL = 0xF0430,
    E_REG_IPEND = 0xF0434,
    E_REG_CTIMER0 = 0xF0438,
    E_REG_CTIMER1 = 0xF043C,
    E_REG_FSTATUS = 0xF0440,
    E_REG_DEBUGCMD = 0xF0448,
    HYPERSTEP_DMA(0, 0xF0500),
    HYPERSTEP_DMA(1, 0xF0520),
    E_REG_MEMSTATUS = 0xF0604,
    E_REG_MEMPROTECT = 0xF0608,
    E_REG_MESHCONFIG = 0xF0700,
    E_REG_MESHCFG = E_REG_MESHCONFIG,
    E_REG_COREID = 0xF0704,
    E_REG_MULTICAST = 0xF0708,
    E_REG_RESETCORE = 0xF070C,
    E_REG_CORE_RESET = E_REG_RESETCORE,
    E_REG_CMESHROUTE = 0xF0710,
    E_REG_XMESHROUTE = 0xF0714,
    E_REG_RMESHROUTE = 0xF0718
} e_core_reg_id_t;
#undef HYPERSTEP_R
#undef HYPERSTEP_TEN_R
#undef HYPERSTEP_DMA

#define MAX_SHM_REGIONS 64

/* The table of named regions, at 0x8F000000. It is laid out alike for every processor. */
typedef struct {
    uint64_t addr; /* For the host that made the region. */
    char name[256];
    uint64_t size, paddr, offset; /* `paddr` is for the chip, and `offset` counts from the table. */
} e_shmseg_t;

typedef struct {
    e_shmseg_t shm_seg;
    uint32_t refcnt, valid;
} e_shmseg_pvt_t;

typedef struct {
    uint32_t magic, initialized;
    e_shmseg_pvt_t regions[MAX_SHM_REGIONS];
    uint64_t unused_before[2], paddr_epi, paddr_cpu, unused_after[2];
} e_shmtable_t;

#endif

