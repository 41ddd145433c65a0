/* Has no assembly, but writes a branch into a vector itself, so its handler must be GCC's. */
#include <e_lib.h>

#include "../check.h"

static volatile unsigned ticks;

static void __attribute__((interrupt)) on_timer(void) { ticks++; }

int main(void) {
    WORD(4 * E_TIMER0_INT) = ((uintptr_t)on_timer - 4 * E_TIMER0_INT) / 2 << 8 | 0xE8;
    e_irq_mask(E_TIMER0_INT, E_FALSE);
    for (int i = 0; i < 3; i++)
        e_wait(E_CTIMER_0, 100);
    CHECK(ticks == 3);
    WORD(VERDICT) = PASSED;
}
