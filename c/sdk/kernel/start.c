/* Start-up and the C library's needs, for the translator. crt0.S does this for GCC. */
#include "chip.h"
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <sys/times.h>
#include <unistd.h>

typedef void (*constructor)(void);
extern const constructor __hyperstep_constructors[];
/* Ends the list that the linker gathers. */
static constructor end_of_list SECTION(".data.constructors.end") __attribute__((used)) = NULL;

int main(int count, char **arguments);

_Noreturn void _exit(int status) {
    for (;;)
        TRAP(TRAP_EXIT, status, 0, 0);
}

_Noreturn void _start(void) {
    /* The translator unmasks the interrupts that have wrappers. Here that is for the program to do. */
    MOVTS(IMASK, imask, 0x3FE);
    for (const volatile constructor *next = __hyperstep_constructors; *next; next++)
        (*next)();
    _exit(main(0, NULL));
}

/* `exit` calls this. Destructors do not run. */
REPLACEABLE void __libc_fini_array(void) {}

/* A core has no calendar and no process, so `time` and `clock` give -1, as with newlib. */
REPLACEABLE int gettimeofday(struct timeval *now, void *zone) {
    (void)now, (void)zone;
    return -1;
}

REPLACEABLE clock_t times(struct tms *used) {
    (void)used;
    return (clock_t)-1;
}

REPLACEABLE ssize_t write(int descriptor, const void *text, size_t length) {
    if (descriptor != STDOUT_FILENO && descriptor != STDERR_FILENO)
        return -1;
    __hyperstep_write(descriptor, text, length);
    return length;
}

static int put(char c, FILE *file) {
    __hyperstep_write(file == stderr ? 2 : 1, &c, 1);
    return (unsigned char)c;
}

static FILE output = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);
static FILE errors = FDEV_SETUP_STREAM(put, NULL, NULL, _FDEV_SETUP_WRITE);
FILE *const stdout = &output;
FILE *const stderr = &errors;

#define CXX_ALLOCATE malloc
#define CXX_FREE free
#include "cxx.c"
#include "strings.c"
