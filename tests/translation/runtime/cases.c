/* Calls each generated case on every combination of its operands, and writes the results. */
#include <stdint.h>

struct operands {
    const uint32_t *values;
    uint32_t count;
};

struct test_case {
    uint32_t (*run)(uint32_t, uint32_t, uint32_t);
    struct operands a, b, c;
};

extern const struct test_case cases[];
extern const uint32_t case_count;

static void write_words(const uint32_t *words, uint32_t count) {
    register long a0 __asm__("a0") = 1;
    register const void *a1 __asm__("a1") = words;
    register long a2 __asm__("a2") = 4 * count;
    register long a7 __asm__("a7") = 64;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
}

uint32_t program(void) {
    uint32_t results[64], held = 0;
    for (const struct test_case *t = cases; t < cases + case_count; t++)
        for (uint32_t i = 0; i < t->a.count; i++)
            for (uint32_t j = 0; j < t->b.count; j++)
                for (uint32_t k = 0; k < t->c.count; k++) {
                    results[held++] = t->run(t->a.values[i], t->b.values[j], t->c.values[k]);
                    if (held == 64) {
                        write_words(results, held);
                        held = 0;
                    }
                }
    write_words(results, held);
    return 0;
}
