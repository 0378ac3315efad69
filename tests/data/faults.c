/* An odd system, for LD_PRELOAD. Each fault holds while a file of its name is in the working folder. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int holds(const char *fault) { return access(fault, F_OK) == 0; }

/* Every command that boed and its libraries use takes one word or none. */
int fcntl(int file, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (command == F_SETLK && holds("local-locks")) return 0;
    if (command != F_SETLK || !holds("no-locks")) return REAL(fcntl)(file, command, argument);
    errno = ENOLCK;
    return -1;
}

static int is_named(int file, const char *part) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, part);
}

/* As on NFS, where a write succeeds and the quota is met only when the data reach the server. */
int fsync(int file) {
    if (!holds("late-quota") || !is_named(file, ".tmp")) return REAL(fsync)(file);
    errno = EDQUOT;
    return -1;
}

/* As under PMI-1, the program sees no variable of its launcher. The MPI library still finds its peers. */
char *getenv(const char *name) {
    Dl_info caller;
    int of_launcher = !strncmp(name, "PMI", 3) || !strncmp(name, "OMPI_COMM_WORLD", 15);
    if (of_launcher && holds("silent-launcher") && dladdr(__builtin_return_address(0), &caller) &&
        !strstr(caller.dli_fname, ".so"))
        return NULL;
    char *(*real)(const char *) = REAL(getenv);
    return real(name);
}

/* An MPI that buffers nothing, as the standard allows. Its handles are pointers or integers, which a word holds. */
int MPI_Isend(const void *bytes, int count, void *type, int to, int tag, void *comm, void *request) {
    if (!holds("synchronous-sends")) return REAL(MPI_Isend)(bytes, count, type, to, tag, comm, request);
    close(creat("sent-synchronously", 0600));
    return ((__typeof__(&MPI_Isend))dlsym(RTLD_NEXT, "MPI_Issend"))(bytes, count, type, to, tag, comm, request);
}

int MPI_Send(const void *bytes, int count, void *type, int to, int tag, void *comm) {
    const char *name = holds("synchronous-sends") ? "MPI_Ssend" : "MPI_Send";
    return ((__typeof__(&MPI_Send))dlsym(RTLD_NEXT, name))(bytes, count, type, to, tag, comm);
}

/* The search reads each sample once, and the maps read the first ones again. */
int64_t H5Gopen2(int64_t parent, const char *name, int64_t access) {
    static int reads;
    if (!strcmp(name, "samples/000000") && holds("signal-at-second-read") && ++reads == 2) raise(SIGTERM);
    return REAL(H5Gopen2)(parent, name, access);
}

int rename(const char *from, const char *to) {
    while (strstr(to, "offline.h5") && holds("stuck-rename")) usleep(2000);
    return REAL(rename)(from, to);
}

int unlink(const char *path) {
    while (strstr(path, ".journal") && holds("stuck-unlink")) usleep(2000);
    return REAL(unlink)(path);
}

ssize_t write(int file, const void *bytes, size_t count) {
    if (holds("slow-journals") && is_named(file, ".journal")) usleep(100000);
    return REAL(write)(file, bytes, count);
}
