/* The native half of the link between pvsim and a firmware's process, which both of them load:
 * the exchange through shared memory, the firmware's log and notices, and the place of a fault.
 * worker.py mirrors the structs, and stands in for this file where there is no compiler.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <unwind.h>

#include "pvsim_firmware.h"

enum { MOST_FRAMES = 64, REASON_SIZE = 2048, NOTICES_SIZE = 1 << 16, HALF_LOG = 1 << 22 };
enum { EMPTY, ASLEEP, POSTED }; /* a flag; whoever finds the other side ASLEEP writes to its pipe */

/* Spinning answers in under a microsecond, but only while each process has a core. So it draws on
 * a credit (ns) that each success adds to, and when that is used up, both sleep for some samples. */
enum { LONGEST_SPIN = 100000, FULL_CREDIT = 400000, GAIN = 5000, RESTING_SAMPLES = 2000 };
enum { POLL_EVERY = 100 }; /* ms */

typedef struct {
    int64_t order, spin, finish, pad_1[5];
    int64_t answer, pad_2[7];
    int64_t fault, stopped, logged, within_line, noticed, frame_count;
    uint64_t frames[MOST_FRAMES]; /* offsets in the firmware's library, the innermost first */
    char reason[REASON_SIZE], notices[NOTICES_SIZE];
    char log[2 * HALF_LOG]; /* its start, and then a ring with its end */
    pvsim_input in;
    pvsim_output out;
} mailbox;

/* pvsim's own end, which the firmware cannot overwrite. */
typedef struct {
    mailbox *box;
    int64_t orders, answers, may_spin, waiting, credit, resting;
} caller;

static int64_t nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* Returns whether the other side had to be woken. */
static int post(int64_t *flag, int pipe)
{
    if (__atomic_exchange_n(flag, POSTED, __ATOMIC_SEQ_CST) != ASLEEP) return 0;
    return write(pipe, ".", 1) == 1;
}

/* Returns 1 if the flag is posted in time, or else 0: a byte will then come through the pipe. */
static int arrives(int64_t *flag, int spin)
{
    int64_t empty = EMPTY, end = spin ? nanoseconds() + LONGEST_SPIN : 0;
    for (int turn = 1; spin && __atomic_load_n(flag, __ATOMIC_ACQUIRE) != POSTED; turn++) {
#if defined __x86_64__ || defined __i386__
        __builtin_ia32_pause();
#endif
        if (turn % 64 == 0 && nanoseconds() > end) break;
    }
    return !__atomic_compare_exchange_n(flag, &empty, ASLEEP, 0, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

/* In pvsim: have a step done, or go on waiting for it. Returns 1 when it is done, 0 after
 * POLL_EVERY without an answer, and -1 at a signal or the end of the firmware's process. */
PVSIM_EXPORT double host_ask(caller *c)
{
    mailbox *box = c->box;
    if (!c->waiting) {
        int spin = c->may_spin && !c->resting, both_spin = spin && box->spin;
        box->spin = spin;
        box->answer = EMPTY;
        int woken = post(&box->order, (int)c->orders), arrived = arrives(&box->answer, spin);
        if (c->resting) c->resting--;
        if (spin) c->credit += GAIN - LONGEST_SPIN * (!arrived + (woken && both_spin));
        if (c->credit < 0) c->resting = RESTING_SAMPLES;
        if (c->credit < 0 || c->credit > FULL_CREDIT) c->credit = FULL_CREDIT;
        if (arrived) return 1;
        c->waiting = 1;
    }
    char byte;
    struct pollfd answers = {(int)c->answers, POLLIN, 0};
    int ready = poll(&answers, 1, POLL_EVERY);
    if (ready <= 0) return ready;
    if (read(answers.fd, &byte, 1) != 1) return -1;
    c->waiting = 0;
    return 1;
}

/* The rest runs in the firmware's process. */

static mailbox *box;
static const char *library;

/* Do each step that is asked for, until told to finish or pvsim has gone. */
PVSIM_EXPORT void host_serve(void (*step)(void *, const pvsim_input *, pvsim_output *), void *state,
                             int orders, int answers)
{
    for (int spin = 0;; post(&box->answer, answers)) {
        char byte;
        if (!arrives(&box->order, spin)) {
            ssize_t got;
            while ((got = read(orders, &byte, 1)) < 0 && errno == EINTR) {}
            if (got != 1) return;
        }
        if (box->finish) return;
        box->order = EMPTY;
        spin = (int)box->spin;
        step(state, &box->in, &box->out);
    }
}

static void append(const char *bytes, size_t count)
{
    while (count) {
        int64_t at = box->logged < HALF_LOG ? box->logged : HALF_LOG + box->logged % HALF_LOG;
        size_t room = (size_t)(2 * HALF_LOG - at), part = count < room ? count : room;
        memcpy(box->log + at, bytes, part);
        box->logged += (int64_t)part, bytes += part, count -= part;
    }
}

PVSIM_EXPORT void host_log(const char *bytes, size_t count)
{
    while (count) {
        if (!box->within_line) {
            char stamp[48]; /* as integers, which is faster and heeds no locale */
            long long us = (long long)(box->in.time * 1e6 + 0.5);
            append(stamp, (size_t)sprintf(stamp, "[%5lld.%06lld] ", us / 1000000, us % 1000000));
        }
        const char *end = memchr(bytes, '\n', count);
        size_t line = end ? (size_t)(end - bytes) + 1 : count;
        append(bytes, line);
        box->within_line = !end, bytes += line, count -= line;
    }
}

PVSIM_EXPORT void host_notice(const char *text)
{
    for (const char *old = box->notices; old < box->notices + box->noticed; old += strlen(old) + 1)
        if (!strcmp(old, text)) return;
    size_t size = strlen(text) + 1;
    if (size > (size_t)(NOTICES_SIZE - box->noticed)) return;
    memcpy(box->notices + box->noticed, text, size);
    box->noticed += (int64_t)size;
}

static _Unwind_Reason_Code note_frame(struct _Unwind_Context *frame, void *depth)
{
    int exact = 0; /* or else it is the address after a call */
    uintptr_t address = _Unwind_GetIPInfo(frame, &exact);
    Dl_info found;
    address -= !exact;
    if (dladdr((void *)address, &found) && found.dli_fname && !strcmp(found.dli_fname, library))
        box->frames[box->frame_count++] = address - (uintptr_t)found.dli_fbase;
    int further = box->frame_count < MOST_FRAMES && ++*(int *)depth < 4 * MOST_FRAMES;
    return further ? _URC_NO_REASON : _URC_END_OF_STACK;
}

/* Each frame goes straight to the mailbox, since a damaged stack may end the walk at any one. */
static void trace(void)
{
    int depth = 0;
    if (!box->frame_count) _Unwind_Backtrace(note_frame, &depth);
}

PVSIM_EXPORT void host_stop(const char *reason)
{
    snprintf(box->reason, REASON_SIZE, "%s", reason ? reason : "");
    box->stopped = 1;
    trace();
    fflush(NULL);
    _exit(1);
}

static void on_fault(int number, siginfo_t *info, void *context)
{
    if (!box->fault) {
        box->fault = number;
#if defined __linux__ && defined __x86_64__
        greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
        if (number == SIGSEGV && registers[REG_RIP] == (greg_t)info->si_addr) {
            /* A call through a bad pointer: start from the caller. */
            registers[REG_RIP] = *(greg_t *)registers[REG_RSP] - 1;
            registers[REG_RSP] += 8;
        }
#endif
        trace();
    }
    signal((int)box->fault, SIG_DFL);
    raise((int)box->fault);
}

/* Called before the firmware at `path` is loaded. pvsim sends SIGUSR2 to one that hangs. */
PVSIM_EXPORT void host_start(mailbox *shared, const char *path)
{
    static char spare_stack[1 << 18]; /* the firmware's own may have overflowed */
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGABRT, SIGUSR2};
    box = shared;
    library = strdup(path);
    stack_t stack = {.ss_sp = spare_stack, .ss_size = sizeof spare_stack};
    struct sigaction action = {.sa_sigaction = on_fault};
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER;
    sigaltstack(&stack, NULL);
    for (size_t n = 0; n < sizeof faults / sizeof *faults; n++) sigaction(faults[n], &action, NULL);
    signal(SIGTTOU, SIG_IGN); /* printf works from the terminal's background */
    atexit(trace);
}
