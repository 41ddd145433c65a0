/* Stands in for the vendor's header in programs that include it but call nothing in it. Some count
 * on the standard headers that come with it. */
#ifndef HYPERSTEP_E_HAL_H
#define HYPERSTEP_E_HAL_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/types.h>

#endif
