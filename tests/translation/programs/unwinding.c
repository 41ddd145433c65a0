/* Frames that are entered, left or looked at in GCC's unusual ways. */
#include "benchmarks/random.h"
#include <stdarg.h>

#define OPAQUE __attribute__((noipa))

static void *context[5];

OPAQUE float escape(int depth, float x) {
    if (depth == 0)
        __builtin_longjmp(context, 1);
    return x * escape(depth - 1, x + 1);
}

OPAQUE int with_fixed_frame(int x) {
    if (__builtin_setjmp(context))
        return x * x;
    return escape(3, x);
}

OPAQUE int with_growing_frame(int n) {
    volatile int *cells = __builtin_alloca(n * sizeof *cells);
    cells[n - 1] = 40;
    if (!__builtin_setjmp(context))
        escape(n, 1);
    return cells[n - 1] + n;
}

OPAQUE int with_nested_function(int limit) {
    __label__ found;
    int steps = 0;
    OPAQUE void search(int x) {
        if (x > limit)
            goto found;
        steps++;
        search(2 * x);
        steps = -1;
    }
    search(1);
    return -1;
found:
    return steps;
}

OPAQUE int backwards(int count, ...) {
    int copies[count], result = 0;
    va_list arguments;
    va_start(arguments, count);
    for (int i = 0; i < count; i++)
        copies[i] = va_arg(arguments, int);
    va_end(arguments);
    while (count--)
        result = 3 * result + copies[count];
    return result;
}

OPAQUE char *caller(void) { return __builtin_return_address(0); }

OPAQUE int is_called_from_here(void) {
    char *first = caller(), *second = caller();
    return (char *)is_called_from_here < first && first < second && second < first + 32;
}

uint32_t program(void) {
    uint32_t checksum = 0;
    for (int i = 1; i < 4; i++) {
        checksum = mix(checksum, with_fixed_frame(i + 6));
        checksum = mix(checksum, with_growing_frame(i));
        checksum = mix(checksum, with_nested_function(100 * i));
    }
    checksum = mix(checksum, backwards(2, 5, 7));
    checksum = mix(checksum, backwards(13, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13));
    return mix(checksum, is_called_from_here());
}
