/* An odd file system, for LD_PRELOAD. Each fault holds while a file of its name is in the working folder. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int holds(const char *fault) { return access(fault, F_OK) == 0; }

int flock(int file, int operation) {
    if (!holds("no-locks")) return REAL(flock)(file, operation);
    errno = ENOLCK;
    return -1;
}

int rename(const char *from, const char *to) {
    while (strstr(to, "offline.h5") && holds("stuck-rename")) usleep(2000);
    return REAL(rename)(from, to);
}

int unlink(const char *path) {
    while (strstr(path, ".journal") && holds("stuck-unlink")) usleep(2000);
    return REAL(unlink)(path);
}

static int is_journal(int file) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, ".journal");
}

ssize_t write(int file, const void *bytes, size_t count) {
    if (holds("slow-journals") && is_journal(file)) usleep(100000);
    return REAL(write)(file, bytes, count);
}
