// A login node's limit on threads, for LD_PRELOAD. It binds root too, unlike `ulimit -u`.
//
// THREAD_LIMIT  How many threads a process may start.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

typedef int Create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *);

int pthread_create(pthread_t *thread, const pthread_attr_t *how, void *(*work)(void *), void *data) {
    static _Atomic int started;
    const char *limit = getenv("THREAD_LIMIT");
    if (limit && started++ >= atoi(limit)) return EAGAIN;
    return ((Create *)dlsym(RTLD_NEXT, "pthread_create"))(thread, how, work, data);
}
