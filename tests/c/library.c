/* The C library, and printf's formats in messages. */
#include "check.h"
#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int descending(const void *a, const void *b) { return *(const int *)b - *(const int *)a; }

int main(void) {
    bsp_begin();
    volatile double third = 1.0 / 3;
    ebsp_message("%5d|%-4s|%08x|%c|%lld|%%", -42, "ab", 0xBEEFu, 'z', LLONG_MIN);
    ebsp_message("%.15f %.3e %g", third * 2, exp(third), (double)sinf(third));
    ebsp_message("%200d", 1);
    printf("one ");
    puts("line");

    CHECK(strtol("99999999999", NULL, 10) == LONG_MAX && errno == ERANGE);
    int *values = calloc(4, sizeof *values);
    for (int i = 0; i < 4; i++)
        values[i] += rand() % 100;
    values = realloc(values, 5 * sizeof *values);
    values[4] = 100;
    qsort(values, 5, sizeof *values, descending);
    assert(values[0] == 100 && values[1] >= values[4] && values[1] > 0);
    free(values);
    char text[16];
    snprintf(text, sizeof text, "%d", atoi("123") + 1);
    CHECK(strcmp(strcat(text, "!"), "124!") == 0 && sqrt(third * 48) == 4);
    exit(0);
}
