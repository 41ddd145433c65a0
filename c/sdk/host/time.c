/* Lets a simulated chip run while its host sleeps, and has the host's clocks show the chip's time.
 * Until e_init has opened the simulator, these do what the C library's do. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#define REPLACEABLE __attribute__((weak))
#define SECOND INT64_C(1000000000)

/* Both take nanoseconds. The first leaves what a signal has cut short, and gives 0 if there is no simulator. */
int hyperstep_e_hal_sleep(int64_t *duration);
int64_t hyperstep_e_hal_clock(int64_t read(clockid_t), clockid_t clock);

static struct timespec split(int64_t nanoseconds) {
    return (struct timespec){.tv_sec = nanoseconds / SECOND, .tv_nsec = nanoseconds % SECOND};
}

REPLACEABLE int nanosleep(const struct timespec *duration, struct timespec *left) {
    int is_usual = duration && duration->tv_sec >= 0 && duration->tv_sec < INT32_MAX &&
                   duration->tv_nsec >= 0 && duration->tv_nsec < SECOND;
    int64_t rest = is_usual ? duration->tv_sec * SECOND + duration->tv_nsec : 0;
    int error;
    if (!is_usual || !hyperstep_e_hal_sleep(&rest))
        error = clock_nanosleep(CLOCK_MONOTONIC, 0, duration, left);
    else if ((error = rest ? EINTR : 0) && left)
        *left = split(rest);
    if (error)
        errno = error;
    return error ? -1 : 0;
}

REPLACEABLE int usleep(useconds_t microseconds) {
    struct timespec duration = split(microseconds * INT64_C(1000));
    return nanosleep(&duration, NULL);
}

REPLACEABLE unsigned sleep(unsigned seconds) {
    struct timespec duration = {.tv_sec = seconds < INT32_MAX ? seconds : INT32_MAX};
    return nanosleep(&duration, &duration) ? duration.tv_sec : 0;
}

/* Negative if there is no such clock. */
static int64_t real_clock(clockid_t clock) {
    struct timespec now;
    return syscall(SYS_clock_gettime, clock, &now) ? -1 : now.tv_sec * SECOND + now.tv_nsec;
}

REPLACEABLE int clock_gettime(clockid_t clock, struct timespec *now) {
    int64_t nanoseconds = hyperstep_e_hal_clock(real_clock, clock);
    if (nanoseconds < 0)
        return -1;
    *now = split(nanoseconds);
    return 0;
}

/* Under another name, since C libraries disagree about the second argument's type. */
REPLACEABLE int time_of_day(struct timeval *now, void *zone) __asm__("gettimeofday");
int time_of_day(struct timeval *now, void *zone) {
    struct timespec exact = split(hyperstep_e_hal_clock(real_clock, CLOCK_REALTIME));
    if (now)
        *now = (struct timeval){.tv_sec = exact.tv_sec, .tv_usec = exact.tv_nsec / 1000};
    return zone ? syscall(SYS_gettimeofday, NULL, zone) : 0;
}

REPLACEABLE time_t time(time_t *copy) {
    time_t now = hyperstep_e_hal_clock(real_clock, CLOCK_REALTIME) / SECOND;
    if (copy)
        *copy = now;
    return now;
}

REPLACEABLE clock_t clock(void) {
    return hyperstep_e_hal_clock(real_clock, CLOCK_PROCESS_CPUTIME_ID) / (SECOND / CLOCKS_PER_SEC);
}
