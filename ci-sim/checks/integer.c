/* Integer work for the speed benchmark: a sieve and a sort, with no C library.
 * Define ROUNDS, and IN_DRAM to run the code from there. */

#include "exit.h"

#ifdef IN_DRAM
#define PLACED __attribute__((noinline, section(".dram.text")))
#else
#define PLACED
#endif

enum { LIMIT = 8000, KEYS = 1000 };

static unsigned char composite[LIMIT];
static unsigned keys[KEYS];

PLACED static unsigned count_primes(void)
{
    unsigned count = 0;
    for (unsigned n = 2; n < LIMIT; n++) {
        if (composite[n])
            continue;
        count++;
        for (unsigned multiple = 2 * n; multiple < LIMIT; multiple += n)
            composite[multiple] = 1;
    }
    return count;
}

PLACED static void shell_sort(void)
{
    for (int gap = KEYS / 2; gap > 0; gap /= 2) {
        for (int next = gap; next < KEYS; next++) {
            unsigned key = keys[next];
            int place = next;
            for (; place >= gap && keys[place - gap] > key; place -= gap)
                keys[place] = keys[place - gap];
            keys[place] = key;
        }
    }
}

void _start(void)
{
    unsigned random = 1, wrong = 0;
    for (int round = 0; round < ROUNDS; round++) {
        for (int index = 0; index < KEYS; index++) {
            random ^= random << 13;
            random ^= random >> 17;
            keys[index] = random ^= random << 5;
        }
        shell_sort();
        for (int index = 1; index < KEYS; index++)
            wrong |= keys[index - 1] > keys[index];
        wrong |= count_primes() != 1007;
    }
    exit_with(wrong);
}
