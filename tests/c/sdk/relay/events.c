/* Every interrupt and every kind of event that a timer counts, unoptimised, with the C library in DRAM. */
#include <complex.h>
#include <e_lib.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "../check.h"

static char story[40];
static volatile unsigned handled;

void on_any();

static void interrupts(void) {
    for (unsigned irq = E_SW_EXCEPTION; irq <= E_USER_INT; irq += irq == E_DMA1_INT ? 2 : 1) {
        unsigned before = handled;
        e_irq_attach(irq, on_any);
        sprintf(story + strlen(story), "%u", irq);
        e_irq_mask(irq, E_FALSE);
        e_reg_write(E_REG_ILATST, 1 << irq);
        while (handled == before) {}
        e_irq_mask(irq, E_TRUE);
    }
    CHECK(!strcmp(story, "1!2!3!4!5!6!7!9!"));
}

void __attribute__((interrupt)) on_any() {
    strcat(story, "!");
    handled++;
}

static unsigned count(e_ctimer_config_t event) {
    volatile float x = 3;
    e_ctimer_set(E_CTIMER_1, E_CTIMER_MAX);
    e_ctimer_start(E_CTIMER_1, event);
    (void)WORD(0x8F000000);
    x = ldexpf(x * x + x, 2);
    return E_CTIMER_MAX - e_ctimer_stop(E_CTIMER_1);
}

static void timers(void) {
    unsigned all = count(E_CTIMER_CLK), fetching = count(E_CTIMER_EXT_FETCH_STALLS);
    unsigned loading = count(E_CTIMER_EXT_LOAD_STALLS), integer = count(E_CTIMER_IALU_INST);
    unsigned floating = count(E_CTIMER_FPU_INST);
    CHECK(fetching > all / 4 && loading > 300 && loading < all / 2 && count(E_CTIMER_IDLE) == 0);
    CHECK(floating > 0 && integer > floating && integer < all / 10 && count(E_CTIMER_DUAL_INST) <= floating);
    CHECK(count(E_CTIMER_E1_STALLS) + count(E_CTIMER_RA_STALLS) > 0);
}

static int thousandths(float x) { return lroundf(1000 * x); }

/* These switch between integers and floats. */
static void mathematics(void) {
    volatile float eight = 8, three = 3;
    CHECK(thousandths(eight / three) == 2667 && thousandths(fmodf(eight, three)) == 2000);
    CHECK(thousandths(log10f(three)) == 477 && thousandths(powf(three, three)) == 27000);
    CHECK(thousandths(cabsf((eight + three * I) * (three + I))) == 27019 && lround(eight / three) == 3);
}

/* GCC switches wrongly in newlib's `fwrite`, unless the library was built as our recipe does it. */
static void system_calls(void) {
    CHECK(fwrite("one ", 2, 2, stdout) == 2 && fflush(stdout) == 0 && write(1, "two\n", 4) == 4);
    CHECK(clock() == (clock_t)-1 && time(NULL) == -1);
}

int main(void) {
    interrupts();
    timers();
    mathematics();
    system_calls();
    WORD(VERDICT) = PASSED;
}
