/* The C library: formatting, thread-local state, long jumps, the heap, sorting and mathematics. */
#include <errno.h>
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static jmp_buf escape;

static void descend(int depth) {
    if (depth == 0)
        longjmp(escape, 7);
    descend(depth - 1);
    puts("not reached");
}

static int ascending(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

int main(void) {
    volatile double x = 1.75;
    volatile float y = 0.3f;
    printf("%.12f %.12e %g\n", sin(x), exp(x), pow(x, 7.5));
    printf("%.7f %.7f %.7f %ld\n", cosf(y), logf(y), sqrtf(y), lrintf(y * 25));
    printf("%d %d\n", isless(y, NAN), isgreater(y, 0.1f));

    long huge = strtol("99999999999999999999", NULL, 10);
    printf("%ld %d\n", huge, errno == ERANGE);

    int *values = malloc(20 * sizeof *values);
    for (int i = 0; i < 20; i++)
        values[i] = rand() % 1000;
    qsort(values, 20, sizeof *values, ascending);
    char text[128] = "";
    for (int i = 0; i < 20; i++)
        sprintf(text + strlen(text), "%4d", values[i]);
    puts(text);
    free(values);

    int code = setjmp(escape);
    if (!code)
        descend(5);
    return code;
}
