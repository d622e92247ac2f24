#include "apps/lab/folder.h"

#include "apps/print/log.h"
#include "libscope/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/pidfd.h>
#include <sys/stat.h>
#include <unistd.h>

lab_path lab_path_join(const lab_path *folder, const char *format, ...)
{
    lab_path path = *folder;
    size_t used = strnlen(path.text, sizeof path.text - 2);
    path.text[used++] = '/';
    SCOPE_TEXT_FORMAT(path.text + used, sizeof path.text - used, format);
    return path;
}

/* The lock is the mark of a lab's folder, so it goes last. */
static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind;
    if (place->level > 1 || (place->level == 1 && strcmp(path + place->base, LAB_LOCK) != 0))
        remove(path);
    return 0;
}

void lab_folder_remove(const lab_path *folder)
{
    lab_path lock = lab_path_join(folder, LAB_LOCK);
    if (access(lock.text, F_OK) == 0) {
        nftw(folder->text, remove_entry, 16, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
        unlink(lock.text);
    }
    rmdir(folder->text);
}

bool lab_folder_create(const lab_path *folder)
{
    lab_folder_remove(folder);
    if (mkdir(folder->text, 0700) != 0) {
        log_error("cannot make %s: %s; %s", folder->text, strerror(errno),
                  errno == EEXIST ? "no lab made it, so move it away" : "set SCOPECAST_HOME to a folder of your own");
        return false;
    }
    lab_path lock = lab_path_join(folder, LAB_LOCK);
    return lab_folder_write(&lock, "", 0);
}

bool lab_folder_write(const lab_path *file, const void *bytes, size_t size)
{
    FILE *stream = fopen(file->text, "we");
    bool written = stream && fwrite(bytes, 1, size, stream) == size;
    if (stream && fclose(stream) != 0)
        written = false;
    if (!written)
        log_error("cannot write %s: %s; make room, or set SCOPECAST_HOME", file->text, strerror(errno));
    return written;
}

bool lab_lock_take(const lab_path *file)
{
    int lock = open(file->text, O_RDWR | O_CREAT, 0600);
    return lock >= 0 && fcntl(lock, F_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0;
}

pid_t lab_lock_holder(const lab_path *file)
{
    int lock = open(file->text, O_RDONLY | O_CLOEXEC);
    if (lock < 0)
        return 0;
    struct flock query = {.l_type = F_WRLCK};
    bool held = fcntl(lock, F_GETLK, &query) == 0 && query.l_type != F_UNLCK;
    close(lock);
    return !held ? 0 : query.l_pid > 0 ? query.l_pid : -1;
}

bool lab_lock_end_holder(const lab_path *file, int signal_number, int patience)
{
    pid_t holder = lab_lock_holder(file);
    int process = holder > 0 ? pidfd_open(holder, 0) : -1;
    if (process < 0)
        return lab_lock_holder(file) == 0;
    /* Asking again shows that the number did not pass to another process in between. */
    if (lab_lock_holder(file) == holder)
        pidfd_send_signal(process, signal_number, NULL, 0);
    poll(&(struct pollfd){.fd = process, .events = POLLIN}, 1, patience);
    close(process);
    return lab_lock_holder(file) == 0;
}
