/* The description that e_init fills, and that some programs declare for themselves. Others give the
 * name to a variable of their own, which must neither clash with this one nor be written to. */
#include "e-hal.h"

void hyperstep_e_hal_describe_in(e_platform_t *place);

static e_platform_t description;
extern e_platform_t e_platform __attribute__((weak, alias("description")));

/* Before the program's own constructors, which may call e_init. */
__attribute__((constructor(101))) static void offer_description(void) { hyperstep_e_hal_describe_in(&description); }
