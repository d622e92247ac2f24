/* Keeps the BPF program first in line on each link, since whatever comes before it may end a packet's way through tc.
 *
 * Its usual place is a filter on a clsact qdisc, which every kernel has and which is quick to attach. It takes a lower
 * priority number when another filter comes before it. Where no filter can be first it uses tcx (Linux 6.6), which runs
 * before all filters but makes us wait some milliseconds for each change. Others' filters are never touched. */

#include "apps/print/log.h"
#include "apps/router/forward/private.h"
#include "libscope/base/map.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* A script that has deleted the qdisc may be about to make its own, and would fail if ours were back by then. */
#define PATIENCE (750 * SCOPE_MILLISECOND)
#define LONGEST_CHECK (100 * SCOPE_MILLISECOND)

enum { USUAL_PRIORITY = 0x5c5c, HANDLE = 0x5c5c, BUFFER_SIZE = 32768 };
/* Debian 12's headers are older than tcx. */
enum { TCX_INCOMING = 46, TCX_BEFORE_ALL = 1 << 3, TCX_MAX_PROGRAMS = 64 };

typedef struct hook {
    bool wanted;
    bool stuck;         /* it cannot be first, and we have said so */
    int tcx;            /* the descriptor that holds it there, or zero for a filter */
    scope_time look_at; /* when to read the filters again, or zero */
    bool missed;        /* at the last reading */
} hook;

typedef struct hooked_link {
    unsigned index;
    bool own_qdisc;
    hook hooks[2]; /* by `outgoing` */
} hooked_link;

struct forward_hooks {
    int programs[2];
    uint32_t program_ids[2];
    scope_map links;
    struct mnl_socket *news; /* of qdiscs and filters; tcx has none */
    scope_rate complaints;
};

/* The filters of one direction of a link. */
typedef struct filters {
    const char *name;          /* of our program; an ingress qdisc shows its one list for both directions */
    uint32_t priority, handle; /* of ours, or zero */
    uint32_t rival;            /* the priority of the first that may take IP packets before ours, or zero */
    bool others;
} filters;

SCOPE_PRINTF(2, 0) static int print_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
    return level == LIBBPF_WARN && getenv("SCOPECAST_DEBUG") ? vfprintf(stderr, format, arguments) : 0;
}

void forward_quiet_libbpf(void)
{
    libbpf_set_print(print_libbpf);
}

static bool ask(uint16_t type, uint16_t flags, unsigned index, uint32_t parent, mnl_cb_t on_answer, void *context)
{
    _Alignas(struct nlmsghdr) char buffer[BUFFER_SIZE];
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | flags;
    struct tcmsg *target = mnl_nlmsg_put_extra_header(request, sizeof *target);
    *target = (struct tcmsg){.tcm_ifindex = (int)index, .tcm_parent = parent};
    if (parent == TC_H_CLSACT) {
        target->tcm_handle = TC_H_MAJ(TC_H_CLSACT); /* without it, the kernel replaces a qdisc of another kind */
        mnl_attr_put_strz(request, TCA_KIND, "clsact");
    }
    int kernel = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    int result = send(kernel, request, request->nlmsg_len, 0) < 0 ? MNL_CB_ERROR : MNL_CB_OK;
    while (result == MNL_CB_OK) {
        ssize_t size = recv(kernel, buffer, sizeof buffer, 0);
        result = size < 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, (size_t)size, 0, 0, on_answer, context);
    }
    close(kernel);
    return result == MNL_CB_STOP;
}

/* Fails if the link's qdisc is of the older kind, ingress, unless the flags ask to create one. */
static bool ask_clsact(uint16_t type, uint16_t flags, unsigned index)
{
    return ask(type, NLM_F_ACK | flags, index, TC_H_CLSACT, NULL, NULL);
}

/* They come in the order in which they run. Each priority is announced by an entry with no handle. */
static int on_filter(const struct nlmsghdr *message, void *context)
{
    filters *found = context;
    const struct tcmsg *filter = mnl_nlmsg_get_payload(message);
    bool bpf = false, ours = false, first_chain = true;
    const struct nlattr *attribute;
    for (attribute = mnl_nlmsg_get_payload_offset(message, sizeof *filter);
         mnl_attr_ok(attribute, (int)((char *)mnl_nlmsg_get_payload_tail(message) - (const char *)attribute));
         attribute = mnl_attr_next(attribute)) {
        uint16_t type = mnl_attr_get_type(attribute);
        bpf |= type == TCA_KIND && strcmp(mnl_attr_get_str(attribute), "bpf") == 0;
        first_chain &= type != TCA_CHAIN || mnl_attr_get_u32(attribute) == 0;
        ours |= bpf && type == TCA_OPTIONS && memmem(attribute, attribute->nla_len, found->name, strlen(found->name));
    }
    uint16_t priority = (uint16_t)(filter->tcm_info >> 16), protocol = ntohs((uint16_t)filter->tcm_info);
    if (ours) {
        found->priority = priority;
        found->handle = filter->tcm_handle;
    } else if (filter->tcm_handle) {
        found->others = true;
        bool sees_ip = first_chain && (protocol == ETH_P_ALL || protocol == ETH_P_IP || protocol == ETH_P_IPV6);
        if (sees_ip && !found->priority && !found->rival)
            found->rival = priority;
    }
    return MNL_CB_OK;
}

static filters read_filters(unsigned index, bool outgoing)
{
    filters found = {outgoing ? "scopecast_out" : "scopecast_in"};
    uint32_t parent = TC_H_MAKE(TC_H_CLSACT, outgoing ? TC_H_MIN_EGRESS : TC_H_MIN_INGRESS);
    found.others |= !ask(RTM_GETTFILTER, NLM_F_DUMP, index, parent, on_filter, &found);
    return found;
}

static struct bpf_tc_hook tc_hook(unsigned index, bool outgoing)
{
    return (struct bpf_tc_hook){sizeof(struct bpf_tc_hook), (int)index, outgoing ? BPF_TC_EGRESS : BPF_TC_INGRESS};
}

static void remove_filter(unsigned index, bool outgoing, filters found)
{
    struct bpf_tc_hook place = tc_hook(index, outgoing);
    LIBBPF_OPTS(bpf_tc_opts, filter, .handle = found.handle, .priority = found.priority);
    if (found.priority)
        bpf_tc_detach(&place, &filter);
}

/* An ingress qdisc would take a filter for outgoing packets too, and show it the incoming ones. */
static bool add_filter(const forward_hooks *self, hooked_link *link, bool outgoing, uint32_t priority)
{
    if (ask_clsact(RTM_NEWQDISC, NLM_F_CREATE | NLM_F_EXCL, link->index))
        link->own_qdisc = true;
    else if (errno != EEXIST || (outgoing && !ask_clsact(RTM_NEWQDISC, 0, link->index)))
        return false;
    struct bpf_tc_hook place = tc_hook(link->index, outgoing);
    LIBBPF_OPTS(bpf_tc_opts, filter, .prog_fd = self->programs[outgoing], .handle = HANDLE, .priority = priority);
    return bpf_tc_attach(&place, &filter) == 0;
}

/* Priority 1 can be shared with other BPF filters, of which the newest runs first. */
static bool lead_filters(const forward_hooks *self, hooked_link *link, bool outgoing, filters found)
{
    uint32_t priority = found.rival ? SCOPE_MIN(SCOPE_MAX(found.rival, 2) - 1, USUAL_PRIORITY) : USUAL_PRIORITY;
    if (priority == found.priority)
        remove_filter(link->index, outgoing, found);
    bool added = add_filter(self, link, outgoing, priority);
    if (added && priority != found.priority)
        remove_filter(link->index, outgoing, found);
    return added;
}

static bool lead_tcx(const forward_hooks *self, hooked_link *link, bool outgoing, filters found)
{
    hook *own = &link->hooks[outgoing];
    if (own->tcx)
        close(own->tcx);
    LIBBPF_OPTS(bpf_link_create_opts, first, .flags = TCX_BEFORE_ALL);
    int held = bpf_link_create(self->programs[outgoing], (int)link->index, TCX_INCOMING + outgoing, &first);
    own->tcx = SCOPE_MAX(held, 0);
    if (own->tcx)
        remove_filter(link->index, outgoing, found);
    return own->tcx;
}

/* The id of the program that tcx runs first, or zero. */
static uint32_t first_in_tcx(unsigned index, bool outgoing)
{
    uint32_t ids[TCX_MAX_PROGRAMS] = {0}, count = TCX_MAX_PROGRAMS;
    bpf_prog_query((int)index, TCX_INCOMING + outgoing, 0, NULL, ids, &count);
    return ids[0];
}

SCOPE_PRINTF(3, 4) static void complain(forward_hooks *self, unsigned index, const char *format, ...)
{
    char name[IF_NAMESIZE], text[256];
    SCOPE_TEXT_FORMAT(text, sizeof text, format);
    if (if_indextoname(index, name))
        log_limited(&self->complaints, "on %s, %s", name, text);
}

/* Takes the first place, or else the usual one. False if there is neither. */
static bool take_place(forward_hooks *self, hooked_link *link, bool outgoing, filters found, bool tcx_only)
{
    hook *own = &link->hooks[outgoing];
    bool first = (!tcx_only && lead_filters(self, link, outgoing, found)) || lead_tcx(self, link, outgoing, found);
    bool placed = first || found.priority || add_filter(self, link, outgoing, USUAL_PRIORITY);
    if (!first && !own->stuck && placed)
        complain(self, link->index,
                 "another tc filter or program runs before ours, and what it takes is not forwarded; "
                 "give it a priority above 1, or use --forwarding packet");
    else if (!first && !own->stuck && outgoing)
        complain(self, link->index,
                 "what this host sends is not forwarded, as the link has no clsact qdisc; "
                 "put one in place of its ingress qdisc, or use --forwarding packet");
    else if (!first && !own->stuck)
        complain(self, link->index, "tc refuses our filter: %s", strerror(errno));
    own->stuck = !first;
    return placed;
}

static void check_hook(forward_hooks *self, hooked_link *link, bool outgoing, scope_time now)
{
    hook *own = &link->hooks[outgoing];
    bool behind_tcx = first_in_tcx(link->index, outgoing) != (own->tcx ? self->program_ids[outgoing] : 0);
    if (!behind_tcx && (own->tcx || !own->look_at || now < own->look_at))
        return;
    filters found = read_filters(link->index, outgoing);
    bool gone = !behind_tcx && !found.priority;
    own->missed = gone && !own->missed;
    own->look_at = own->missed ? now + PATIENCE : 0;
    link->own_qdisc &= !gone || outgoing;
    if (own->missed || !(gone || behind_tcx || found.rival))
        return;
    take_place(self, link, outgoing, found, behind_tcx);
    if (!own->stuck)
        complain(self, link->index, "%s, so packets may have been lost; forwarding is first in line again",
                 behind_tcx ? "a tcx program came before ours"
                 : gone     ? "our tc filter was removed"
                            : "a tc filter came before ours");
}

void forward_hooks_check(forward_hooks *self, scope_time now)
{
    bool changed = false;
    while (recv(mnl_socket_get_fd(self->news), NULL, 0, MSG_DONTWAIT) >= 0 || errno == ENOBUFS)
        changed = true;
    SCOPE_MAP_EACH (hooked_link, link, &self->links)
        for (size_t i = 0; i < SCOPE_COUNT_OF(link->hooks); i++) {
            if (changed && !link->hooks[i].look_at)
                link->hooks[i].look_at = now;
            if (link->hooks[i].wanted && scope_clock_now() < now + LONGEST_CHECK)
                check_hook(self, link, i, now);
        }
}

/* An outgoing hook that fails is tried again whenever tc changes. */
bool forward_hooks_attach(forward_hooks *self, unsigned index, bool outgoing)
{
    hooked_link *link = SCOPE_MAP_ENTER(&self->links, hooked_link, &index);
    link->hooks[outgoing].wanted = true;
    return take_place(self, link, outgoing, read_filters(index, outgoing), false) || outgoing;
}

/* A qdisc that was made for us goes too, unless others have put filters on it. */
static void clean(unsigned index, bool own_qdisc, bool left_behind)
{
    bool others = false;
    for (int outgoing = 0; outgoing <= 1; outgoing++) {
        filters found = read_filters(index, outgoing);
        remove_filter(index, outgoing, found);
        others |= found.others;
        own_qdisc |= left_behind && found.priority;
    }
    if (own_qdisc && !others)
        ask_clsact(RTM_DELQDISC, 0, index);
}

void forward_link_clean(unsigned index)
{
    forward_quiet_libbpf();
    clean(index, false, true);
}

static void free_link(void *item)
{
    hooked_link *link = item;
    for (size_t i = 0; i < SCOPE_COUNT_OF(link->hooks); i++)
        if (link->hooks[i].tcx)
            close(link->hooks[i].tcx);
    clean(link->index, link->own_qdisc, false);
    free(link);
}

void forward_hooks_detach(forward_hooks *self, unsigned index)
{
    hooked_link *link = scope_map_remove(&self->links, &index);
    if (link)
        free_link(link);
}

void forward_hooks_close(forward_hooks *self)
{
    if (!self)
        return;
    scope_map_clear(&self->links, free_link);
    mnl_socket_close(self->news);
    free(self);
}

static uint32_t id_of(int program)
{
    struct bpf_prog_info info = {0};
    bpf_obj_get_info_by_fd(program, &info, &(uint32_t){sizeof info});
    return info.id;
}

/* A kernel may load the program and yet have no cls_bpf. Loopback is always there to try it on. */
forward_hooks *forward_hooks_open(int incoming, int outgoing)
{
    forward_hooks opened = {{incoming, outgoing}, {id_of(incoming), id_of(outgoing)}};
    hooked_link trial = {FORWARD_LOOPBACK};
    bool works = add_filter(&opened, &trial, false, USUAL_PRIORITY);
    int error = errno;
    clean(FORWARD_LOOPBACK, trial.own_qdisc, false);
    errno = error;
    if (!works || !(opened.news = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC)))
        return NULL;
    mnl_socket_bind(opened.news, RTMGRP_TC, MNL_SOCKET_AUTOPID);
    scope_random random;
    scope_random_init_system(&random);
    SCOPE_MAP_INIT(&opened.links, hooked_link, index, &random);
    return scope_duplicate(&opened, sizeof opened);
}
