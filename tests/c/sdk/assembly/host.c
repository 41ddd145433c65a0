#include <e-hal.h>
#include <unistd.h>

#include "../check.h"

int main(void) {
    e_epiphany_t chip;
    e_init(NULL);
    e_reset_system();
    e_open(&chip, 0, 0, 4, 4);
    CHECK(e_load_group("kernel.elf", &chip, 0, 0, 4, 4, E_TRUE) == E_OK);
    usleep(10000);
    for (unsigned core = 0; core < 16; core++) {
        unsigned row = core / 4, col = core % 4;
        if (!word(&chip, row, col, 0x7004))
            expect_pass("kernel.c", &chip, row, col);
        CHECK(word(&chip, row, col, VERDICT) == 0 && e_resume(&chip, row, col) == E_OK);
        expect_pass("kernel.c", &chip, row, col);
    }
    CHECK(e_load("vector.elf", &chip, 0, 0, E_TRUE) == E_OK);
    expect_pass("vector.c", &chip, 0, 0);
    puts("passed");
    return e_finalize();
}
