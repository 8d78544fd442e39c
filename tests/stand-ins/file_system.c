// A network file system, for LD_PRELOAD.
//
// QUOTA_PATH    Over quota: a write to a file whose path has this text succeeds, but only the file's
// QUOTA_BYTES   first so many bytes are kept.
// QUOTA_CALL    The call that then fails, "sync" or "close". As on Linux, it tells of a loss once.
// SYNC_MISSING  If set, no file can be synced.
// OPEN_LOG      A file that gets a line for each path that is opened.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { SLOTS = 65521 };
static _Atomic ino_t lost[SLOTS];

static int is_over_quota(int fd) {
    char link[64], path[4096] = {0};
    const char *part = getenv("QUOTA_PATH");
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return part && readlink(link, path, sizeof path - 1) > 0 && strstr(path, part);
}

static int tells_of_loss(int fd, const char *call) {
    struct stat about;
    const char *chosen = getenv("QUOTA_CALL");
    if (!chosen || strcmp(chosen, call) || fstat(fd, &about)) return 0;
    if (lost[about.st_ino % SLOTS] != about.st_ino) return 0;
    lost[about.st_ino % SLOTS] = 0;
    return 1;
}

static int fail(int number) {
    errno = number;
    return -1;
}

ssize_t write(int fd, const void *bytes, size_t count) {
    struct stat about;
    if (is_over_quota(fd) && !fstat(fd, &about)) {
        long room = atol(getenv("QUOTA_BYTES")) - about.st_size;
        if ((long)count > room) {
            if (room > 0) syscall(SYS_write, fd, bytes, room);
            lost[about.st_ino % SLOTS] = about.st_ino;
            return count;
        }
    }
    return syscall(SYS_write, fd, bytes, count);
}

int fdatasync(int fd) {
    if (getenv("SYNC_MISSING")) return fail(EINVAL);
    return tells_of_loss(fd, "sync") ? fail(EDQUOT) : syscall(SYS_fdatasync, fd);
}

int fsync(int fd) { return fdatasync(fd); }

int close(int fd) {
    int failed = tells_of_loss(fd, "close");
    int result = syscall(SYS_close, fd);
    return failed ? fail(EDQUOT) : result;
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = flags & O_CREAT ? va_arg(rest, int) : 0;
    va_end(rest);
    const char *log = getenv("OPEN_LOG");
    if (log) {
        int fd = syscall(SYS_openat, AT_FDCWD, log, O_WRONLY | O_CREAT | O_APPEND, 0644);
        dprintf(fd, "%s\n", path);
        syscall(SYS_close, fd);
    }
    return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}
