/* Each case feeds one of the translator's passes, on operands at the edges of what it assumes. */
#include <stdint.h>

#define CASE static __attribute__((noipa))
#define COUNT(array) (int)(sizeof array / sizeof *array)

static uint32_t checksum;

CASE void note(uint32_t value) {
    checksum = (checksum << 5 | checksum >> 27) + (value ^ value >> 13) + 1;
}

static uint32_t bits(float value) {
    return (union { float value; uint32_t bits; }){value}.bits;
}

static int32_t integers[] = {0, 1, -1, 2, 6, 7, -7, 13, 14, -14, 640, 641, 65535, 65536, -65536,
                             999999999, 1000000000, 0x7FFFFFF9, INT32_MAX, INT32_MIN, -INT32_MAX, -2};

/* Written in assembly, because the compiler would often multiply by itself. */
#define DIVIDE(op, n, d) ({ uint32_t r; asm("li t0, %2; " op " %0, %1, t0" : "=r"(r) : "r"(n), "i"(d) : "t0"); r; })
#define BY(d) sum = sum * 33 + DIVIDE("div", n, d) + 3 * DIVIDE("divu", n, d) + 5 * DIVIDE("rem", n, d) + 9 * DIVIDE("remu", n, d);
#define DIVISORS BY(2) BY(3) BY(7) BY(-7) BY(-8) BY(10) BY(641) BY(1000000000) BY(INT32_MAX) BY(-2) BY(INT32_MIN)

CASE uint32_t divide_once(int32_t n) {
    uint32_t sum = 0;
    DIVISORS
    return sum;
}

CASE uint32_t divide_and_multiply_in_a_loop(const int32_t *numbers, int count, int32_t factor) {
    uint32_t sum = 0;
    for (int i = 0; i < count; i++) {
        int32_t n = numbers[i];
        DIVISORS
        sum += (int64_t)n * factor >> 32;
        sum ^= (uint64_t)(uint32_t)n * (uint32_t)factor >> 32;
        sum -= (int64_t)n * (uint32_t)factor >> 32;
    }
    return sum;
}

static union { uint32_t bits; float value; } floats[] = {
    {0}, {0x80000000}, {1}, {0x80000001}, {0x3FC00000}, {0x3FC00001}, {0x3FBFFFFF}, {0xBFC00000},
    {0xBFC00001}, {0xBFBFFFFF}, {0x4EFFFFFF}, {0x4F000000}, {0xCF000000}, {0xCF000001}, {0x7F7FFFFF},
    {0x7F800000}, {0xFF800000}, {0x7F800001}, {0xFF800001}, {0x7FFFFFFF}, {0xFFFFFFFF}};

#define TEST(op, a, b) ({ uint32_t r; asm(op " %0, %1, %2" : "=r"(r) : "f"(a), "f"(b)); r; })
#define ORDER(a, b) sum = sum * 33 + TEST("flt.s", a, b) + 2 * TEST("fle.s", a, b) + 4 * TEST("feq.s", a, b);
#define AGAINST(c) { float f; asm("li t0, %1; fmv.w.x %0, t0" : "=f"(f) : "i"(c) : "t0"); ORDER(x, f) ORDER(f, x) }

CASE uint32_t compare_floats(float y) {
    uint32_t sum = 0;
    for (int i = 0; i < COUNT(floats); i++) {
        float x = floats[i].value;
        ORDER(x, y) ORDER(x, x)
        AGAINST(0) AGAINST(0x80000000) AGAINST(0x3FC00000) AGAINST(0xBFC00000)
        AGAINST(0x7F800000) AGAINST(0xFF800000) AGAINST(0x7FC00000)
        uint32_t truncated;
        asm("fcvt.w.s %0, %1, rtz" : "=r"(truncated) : "f"(x));
        sum ^= truncated;
    }
    return sum;
}

static float u[40], v[40];

CASE float inner_product(const float *a, const float *b, int count) {
    float sum = 0;
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Values that a loop rotates, and one from its last pass but one, must survive unrolling. */
#define ROTATING(name, passes)                               \
    CASE float name(const float *a, int count) {             \
        float older = 1, old = 2, now = 3;                   \
        for (int i = passes; i > 0; i--) {                   \
            older = old, old = now;                          \
            now = older + a[i];                              \
        }                                                    \
        return older - 2 * old + 4 * now;                    \
    }
ROTATING(rotate_counted, count)
ROTATING(rotate_even, 32)
ROTATING(rotate_odd, 27)

CASE void scale_in_place(float *a, int from, int to) {
    do
        a[from + 1] = a[from] * 0.5f + 1;
    while (++from < to);
}

/* More values than there are registers, alive across calls and through a loop. */
#define TEN(f, p) f(p##0) f(p##1) f(p##2) f(p##3) f(p##4) f(p##5) f(p##6) f(p##7) f(p##8) f(p##9)
#define ALL(f) TEN(f, 1) TEN(f, 2) TEN(f, 3) TEN(f, 4) TEN(f, 5) TEN(f, 6) TEN(f, 7) TEN(f, 8)
#define DECLARE(n) uint32_t x##n = seed * n;
#define STEP(n) seed = x##n += seed >> 3 < x##n ? seed : n;
#define GATHER(n) seed = seed * 3 + x##n;

CASE uint32_t crowded(uint32_t seed, int passes) {
    ALL(DECLARE)
    while (passes--) {
        ALL(STEP)
        note(seed);
    }
    ALL(GATHER)
    return seed;
}

static uint64_t wide[12];

CASE void carry_through_pairs(uint64_t step) {
    for (int i = 1; i < COUNT(wide); i++)
        wide[i] += wide[i - 1] + step;
}

uint32_t program(void) {
    for (int i = 0; i < COUNT(integers); i++) {
        note(divide_once(integers[i]));
        note(divide_and_multiply_in_a_loop(integers, COUNT(integers), integers[i]));
        note(crowded(integers[i], i));
        carry_through_pairs((uint64_t)(uint32_t)integers[i] * 0x10001);
    }
    note(wide[11] ^ wide[11] >> 32);
    for (int i = 0; i < COUNT(floats); i++)
        note(compare_floats(floats[i].value));
    for (int i = 0; i < COUNT(u); i++)
        u[i] = i % 7 - 3, v[i] = i;
    for (int count = 0; count < 20; count++) {
        note(bits(inner_product(u + 1, v, count)));
        note(bits(rotate_counted(u, count)));
        scale_in_place(v, 5, count);
    }
    note(bits(rotate_even(v, 0)));
    note(bits(rotate_odd(v, 0)));
    return checksum;
}
