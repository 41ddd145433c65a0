/* The ways in which C turns addresses into data, and frames into something unusual. */
#include "benchmarks/random.h"
#include <stdarg.h>

#define OPAQUE __attribute__((noipa))

OPAQUE int choose(unsigned selector, int x) {
    switch (selector) {
    case 0: return x + 1;
    case 1: return x * 3;
    case 2: x ^= 0x55; /* fall through */
    case 3: return x - 7;
    case 5: return x / 9;
    case 6: return x % 11;
    case 7: return -x;
    default: return x >> 2;
    }
}

OPAQUE int interpret(const unsigned char *code) {
    static const void *const handlers[] = {&&stop, &&increment, &&twice, &&negate};
    int value = 1;
    goto *handlers[*code++];
increment:
    value++;
    goto *handlers[*code++];
twice:
    value *= 2;
    goto *handlers[*code++];
negate:
    value = -value;
    goto *handlers[*code++];
stop:
    return value;
}

OPAQUE long long sum_of(const char *kinds, ...) {
    va_list arguments;
    va_start(arguments, kinds);
    long long sum = 0;
    for (; *kinds; kinds++)
        sum += *kinds == 'i'   ? va_arg(arguments, int)
               : *kinds == 'l' ? va_arg(arguments, long long)
                               : (long long)va_arg(arguments, double);
    va_end(arguments);
    return sum;
}

OPAQUE int sized_at_run_time(int n) {
    volatile int squares[n];
    for (int i = 0; i < n; i++)
        squares[i] = i * i;
    return squares[n / 2] + (n > 1 ? sized_at_run_time(n - 3 > 0 ? n - 3 : 1) : 0);
}

OPAQUE int large_frame(int seed) {
    volatile short cells[3000];
    for (int i = 0; i < 3000; i += 37)
        cells[i] = seed - i;
    return cells[0] + cells[37 * 80];
}

OPAQUE float many_arguments(int a, int b, int c, int d, int e, int f, int g, int h, int i, float p,
                            float q, float r, float s, float t, float u, float v, float w, float x) {
    return (a - b + c - d + e - f + g - h + i) * (p - q + r - s + t - u + v - w + x);
}

struct mixed {
    float weight;
    signed small : 5;
    unsigned wide : 19;
};

OPAQUE struct mixed heavier(struct mixed x, struct mixed y) { return x.weight > y.weight ? x : y; }

OPAQUE int increase(int x) { return x + 100; }
OPAQUE int decrease(int x) { return x - 1; }
int (*steps[])(int) = {increase, decrease, large_frame};
OPAQUE int tail_call(int which, int x) { return steps[which](x); }

int numbers[5] = {2, 3, 5, 7, 11};
int *past_the_end = numbers + 5;
extern int absent __attribute__((weak));

uint32_t program(void) {
    uint32_t checksum = 0;
    for (unsigned i = 0; i < 10; i++)
        checksum = mix(checksum, choose(i, (int)random_word() >> 4));
    checksum = mix(checksum, interpret((const unsigned char[]){1, 2, 2, 3, 1, 2, 0}));
    long long sum = sum_of("ildlidiil", 1, 1ll << 40, 2.5e9, -3ll, 4, -7.75, 8, 9, 5ll << 33);
    checksum = mix(mix(checksum, sum), sum >> 32);
    checksum = mix(checksum, sized_at_run_time(20));
    checksum = mix(checksum, many_arguments(9, 1, 8, 2, 7, 3, 6, 4, 5, 9, 1, 8, 2, 7, 3, 6, 4, 5));
    struct mixed winner = heavier((struct mixed){1.5f, 3, 9}, (struct mixed){2.5f, -11, 400000});
    checksum = mix(checksum, winner.small * winner.wide);
    for (int i = 0; i < 3; i++)
        checksum = mix(checksum, tail_call(i, 42));
    for (int *p = past_the_end; p != numbers;)
        checksum = mix(checksum, *--p);
    return mix(checksum, &absent == 0);
}
