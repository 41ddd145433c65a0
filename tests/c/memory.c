/* Allocation, copies, DMA and clocks. */
#include "check.h"
#include <e-lib.h>
#include <string.h>

static int in_bank_two[4] SECTION(".data_bank2") ALIGN(8) = {1, 2, 3, 4};

static void allocation(void) {
    char *local = ebsp_malloc(3), *shared = ebsp_ext_malloc(3);
    CHECK(local && (uintptr_t)local < 0x8000 && (uintptr_t)local % 8 == 0);
    CHECK((uintptr_t)shared >= 0x8E000000 && (uintptr_t)shared % 8 == 0);
    CHECK(!ebsp_malloc(0x8000) && !ebsp_ext_malloc(1 << 26) && !ebsp_malloc(-1));
    ebsp_free(local);
    ebsp_free(shared);
    ebsp_free(NULL);
    for (int i = 0; i < 20; i++) {
        CHECK((local = ebsp_malloc(4000)) != NULL);
        ebsp_free(local);
    }
    CHECK((uintptr_t)in_bank_two / 0x2000 == 2);
}

static void copies(void) {
    enum { BYTES = 203 };
    char source[BYTES], copy[BYTES + 1] = {0}, *shared = ebsp_ext_malloc(BYTES);
    for (int i = 0; i < BYTES; i++)
        source[i] = i + bsp_pid();
    ebsp_memcpy(copy + 1, source, BYTES);
    CHECK(copy[0] == 0 && !memcmp(copy + 1, source, BYTES));

    ebsp_dma_handle there, back;
    ebsp_dma_push(&there, shared, source, BYTES);
    ebsp_dma_push(&back, copy, shared, BYTES);
    ebsp_dma_wait(&back);
    ebsp_dma_wait(&there);
    CHECK(!memcmp(copy, source, BYTES));

    bsp_push_reg(copy, BYTES);
    bsp_sync();
    ebsp_dma_push(&there, ebsp_get_direct_address(NEXT, copy), source, BYTES);
    ebsp_dma_wait(&there);
    bsp_sync();
    CHECK(copy[0] == PREVIOUS && copy[BYTES - 1] == (char)(BYTES - 1 + PREVIOUS));
}

static void clocks(void) {
    float host = ebsp_host_time(), start = bsp_time();
    ebsp_raw_time();
    for (volatile int i = 0; i < 20000; i++) {
    }
    unsigned cycles = ebsp_raw_time(), none = ebsp_raw_time();
    float ratio = (bsp_time() - start) * 600e6f / cycles;
    CHECK(cycles > 60000 && none < 200 && ratio > 0.99f && ratio < 1.2f);
    CHECK(start >= 0 && start < 0.1f && host >= 0 && ebsp_host_time() >= host);
}

int main(void) {
    bsp_begin();
    allocation();
    copies();
    clocks();
    bsp_end();
}
