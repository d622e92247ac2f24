#include "apps/daemon/daemon.h"

#include "apps/daemon/privilege.h"
#include "apps/print/log.h"
#include "apps/program/home.h"
#include "apps/program/loop.h"
#include "libscope/base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

typedef struct runner {
    daemon_host host;
    const daemon_program *program;
    void *context;
    const char *config_path;
    const char *user;
    bool check;
    http_settings http_flags;
    http_settings http;          /* in force */
    http_settings proposed_http; /* from the file, during `configure` */
    config_file *config;         /* in force */
    config_file *proposed;       /* during `configure` */
} runner;

static const setting common_flags[] = {
    {"config", SETTING_TEXT(runner, config_path), "FILE", "read settings from an INI file, and again on SIGHUP"},
    {"check", SETTING_BOOLEAN(runner, check), NULL, "test the settings and exit"},
    {"user", SETTING_TEXT(runner, user), "NAME", "as root, become this user; by default the state folder's owner"},
    {0},
};

/* A flag wins over the file. */
static bool settle_http(runner *self)
{
    http_settings *proposed = &self->proposed_http;
    const http_settings *flags = &self->http_flags;
    proposed->tcp = flags->tcp.address.family ? flags->tcp : proposed->tcp;
    proposed->certificate = flags->certificate ? flags->certificate : proposed->certificate;
    proposed->private_key = flags->private_key ? flags->private_key : proposed->private_key;
    return http_settings_check(proposed);
}

bool daemon_read_config(daemon_host *host, const config_section *sections, size_t section_count)
{
    runner *self = SCOPE_CONTAINER_OF(host, runner, host);
    if (self->config_path) {
        config_section *all = scope_allocate(section_count + 1, sizeof *all);
        for (size_t i = 0; i < section_count; i++)
            all[i] = sections[i];
        all[section_count] = (config_section){"http", http_config_keys, &self->proposed_http};
        self->proposed = config_read(self->config_path, all, section_count + 1);
        free(all);
    }
    return (self->proposed || !self->config_path) && settle_http(self);
}

static bool configure(runner *self)
{
    self->proposed = NULL;
    self->proposed_http = self->http_flags;
    bool accepted = self->program->configure(self->context, &self->host);
    config_free(accepted ? self->config : self->proposed);
    if (!accepted)
        return false;
    self->config = self->proposed;
    self->http = self->proposed_http;
    if (self->host.http)
        http_server_reload(self->host.http, &self->http);
    return true;
}

static void on_hangup(__attribute__((unused)) int number, __attribute__((unused)) short what, void *context)
{
    if (configure(context))
        log_info("reloaded");
    else
        log_warning("the reload failed, so the old settings stay in force");
}

/* The kernel releases the lock however the daemon ends, so none is ever stale. Returns its descriptor, or -1. */
static int take_lock(const daemon_program *program)
{
    char name[64];
    snprintf(name, sizeof name, "%s.lock", program->name);
    char *path = home_path(name);
    if (!path)
        return -1;
    int lock = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (lock < 0) {
        log_error("cannot write %s: %s; set SCOPECAST_HOME to a folder that you can write", path, strerror(errno));
    } else if (flock(lock, LOCK_EX | LOCK_NB) != 0) {
        log_error("another %s holds %s; stop it, or set another SCOPECAST_HOME", program->usage.name, path);
        close(lock);
        lock = -1;
    }
    free(path);
    return lock;
}

static void run_loop(runner *self)
{
    struct event_base *loop = self->host.loop;
    while (event_base_loop(loop, EVLOOP_ONCE) == 0 && !event_base_got_break(loop) && !event_base_got_exit(loop)) {
        if (self->program->settle)
            self->program->settle(self->context);
    }
}

static exit_status serve(runner *self)
{
    daemon_host *host = &self->host;
    host->loop = loop_new();
    loop_interrupt *interrupt = loop_interrupt_new(host->loop, NULL, NULL);
    struct event *hangup = evsignal_new(host->loop, SIGHUP, on_hangup, self);
    event_add(hangup, NULL);

    host->http = http_server_open(host->loop, self->program->name, &self->http);
    bool started = host->http && self->program->start(self->context, host);
    if (started) {
        log_info("ready");
        run_loop(self);
    }
    if (host->http)
        self->program->stop(self->context);
    http_server_close(host->http);

    event_free(hangup);
    loop_interrupt_free(interrupt);
    event_base_free(host->loop);
    return started ? EXIT_DONE : EXIT_FAILED;
}

static exit_status run_configured(runner *self)
{
    if (self->check) {
        log_info("the settings are valid");
        return EXIT_DONE;
    }
    const struct passwd *owner = self->user ? NULL : home_other_owner();
    char *user = owner ? scope_duplicate_text(owner->pw_name) : NULL;
    bool dropped = privilege_drop(user ? user : self->user, self->program->capabilities);
    free(user);
    int lock = dropped ? take_lock(self->program) : -1;
    if (lock < 0)
        return EXIT_FAILED;
    exit_status status = serve(self);
    close(lock);
    return status;
}

static void parse_flags(runner *self, int argc, char **argv)
{
    const daemon_program *program = self->program;
    setting_group groups[16];
    size_t count = 0;
    for (; count < program->flag_group_count; count++)
        groups[count] = program->flags[count];
    groups[count++] = (setting_group){common_flags, self};
    groups[count++] = (setting_group){http_flags, &self->http_flags};
    self->host.arguments = options_parse_groups(&program->usage, groups, count, argc, argv);
}

exit_status daemon_run(const daemon_program *program, void *context, int argc, char **argv)
{
    runner self = {.program = program, .context = context};
    parse_flags(&self, argc, argv);
    scope_random_init_system(&self.host.random);
    exit_status status = configure(&self) ? run_configured(&self) : EXIT_USAGE;
    config_free(self.config);
    return status;
}
