// What differs between operating systems.
//
//   COARSE_CLOCK   If set, the thread's clock ticks every 15.625 ms, as Windows' does.
//   OTHER_LIBM     If set, exp and log are off by one bit.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <math.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *time) {
    int status = syscall(SYS_clock_gettime, clock, time);
    if (status == 0 && clock == CLOCK_THREAD_CPUTIME_ID && getenv("COARSE_CLOCK")) {
        time->tv_nsec -= time->tv_nsec % 15625000;
    }
    return status;
}

#define WRAP(name)                                                   \
    double name(double x) {                                          \
        static double (*real)(double);                               \
        if (!real) real = dlsym(RTLD_NEXT, #name);                   \
        return getenv("OTHER_LIBM") ? nextafter(real(x), INFINITY) : real(x); \
    }

WRAP(exp)
WRAP(log)
