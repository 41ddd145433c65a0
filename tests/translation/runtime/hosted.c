/* What picolibc needs to run a `main` on Linux's `write` and `exit` alone. */
#include <stdio.h>
#include <stdlib.h>

static long system_call(long number, long first, const void *second, long third) {
    register long a0 __asm__("a0") = first;
    register const void *a1 __asm__("a1") = second;
    register long a2 __asm__("a2") = third;
    register long a7 __asm__("a7") = number;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a1), "r"(a2), "r"(a7) : "memory");
    return a0;
}

void _exit(int status) {
    for (;;)
        system_call(93, status, 0, 0);
}

__attribute__((weak)) void abort(void) { _exit(134); }

static int put(char c, FILE *file) {
    (void)file;
    system_call(64, 1, &c, 1);
    return (unsigned char)c;
}

static FILE console = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);
FILE *const stdout = &console;
FILE *const stderr = &console;

void *sbrk(ptrdiff_t increment) {
    static char heap[4 << 20] __attribute__((aligned(16), section(".bss.heap")));
    static size_t used;
    if (used + increment > sizeof heap)
        return (void *)-1;
    used += increment;
    return heap + used - increment;
}

int main(int argc, char **argv);

void _start(void) {
    static char *arguments[] = {"program", NULL};
    __asm__ volatile("lui tp, %%hi(thread_locals); addi tp, tp, %%lo(thread_locals)" ::: "memory");
    exit(main(1, arguments));
}
