/* Stands in for the vendor's header in programs that include it but call nothing in it. */
#ifndef HYPERSTEP_E_LIB_H
#define HYPERSTEP_E_LIB_H

#include <stddef.h>
#include <stdint.h>

#define ALIGN(bytes) __attribute__((aligned(bytes)))
#define PACKED __attribute__((packed))
#define SECTION(name) __attribute__((section(name)))

#endif
