#include <e-hal.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "../check.h"

extern e_platform_t e_platform;

static double seconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static void description(void) {
    const e_chip_t *chip = e_platform.chip;
    CHECK(e_platform.initialized && e_platform.rows == 4 && e_platform.num_chips == 1 && MAX_SHM_REGIONS == 64);
    CHECK(chip->objtype == E_EPI_CHIP && chip->type == E_E16G301 && !strcmp(chip->version, "E16G301"));
    CHECK(chip->row == 32 && chip->cols == 4 && chip->num_cores == 16 && chip->base_coreid == 0x808);
    CHECK(chip->sram_size == 0x8000 && chip->regs_base == E_REG_R0);
    CHECK(e_platform.emem->size == 32 << 20 && (unsigned)e_platform.emem->ephy_base == 0x8E000000);
    CHECK(e_platform.emem->phy_base == 0x3E000000 && e_platform.emem->type == E_RDWR);
}

static void ring(e_mem_t *dram) {
    float matrix[8][8], total;
    e_epiphany_t square;
    for (int i = 0; i < 64; i++)
        matrix[i / 8][i % 8] = i;
    e_open(&square, 1, 1, e_platform.chip[0].rows / 2, e_platform.chip[0].cols / 2);
    /* The records leave shared_dram out, so a load keeps this. */
    e_write(dram, 0, 0, 0x01000000, matrix, sizeof matrix);
    CHECK(e_load_group("ring.srec", &square, 0, 0, 2, 2, E_FALSE) == E_OK);
    e_start(&square, 0, 0);
    for (int core = 0; core < 4; core++) {
        float wanted = 0;
        for (int pass = 0; pass < 4; pass++)
            for (int i = 0, owner = (core + pass) % 4; i < 16; i++)
                wanted += matrix[owner / 2 * 4 + i / 4][owner % 2 * 4 + i % 4] * (pass * i + 1);
        expect_pass("ring.c", &square, core / 2, core % 2);
        e_read(&square, core / 2, core % 2, 0x7100, &total, sizeof total);
        CHECK(total == wanted && word(&square, core / 2, core % 2, 0x4000) == 4 << 8);
    }
}

/* Reading a core is slow on a board, and quick to simulate. Each clock must show the board's time. */
static void clocks(e_epiphany_t *core) {
    static char memory[0x8000];
    const clockid_t all[] = {CLOCK_MONOTONIC, CLOCK_BOOTTIME, CLOCK_PROCESS_CPUTIME_ID, CLOCK_THREAD_CPUTIME_ID};
    double starts[4];
    time_t start = time(NULL);
    for (int i = 0; i < 4; i++)
        starts[i] = seconds(all[i]);
    for (int i = 0; i < 700; i++)
        e_read(core, 0, 0, 0, memory, sizeof memory);
    for (int i = 0; i < 4; i++)
        CHECK(seconds(all[i]) - starts[i] > 1);
    CHECK(time(NULL) > start);
}

int main(void) {
    e_epiphany_t core;
    e_mem_t dram;
    CHECK(!e_platform.initialized && e_init("platform.hdf") == E_OK && e_reset_system() == E_OK);
    description();
    CHECK(e_alloc(&dram, 0, e_platform.emem[0].size) == E_OK);
    ring(&dram);

    e_open(&core, 0, 0, 1, 1);
    e_load("events.elf", &core, 0, 0, E_TRUE);
    usleep(100e3);
    expect_pass("events.c", &core, 0, 0);
    clocks(&core);
    puts("passed");
    return e_finalize();
}
