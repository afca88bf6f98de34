// Counts the ticks of a process's CPU clock, and those that find the running thread holding the GIL.
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <sys/time.h>

int PyGILState_Check(void);

atomic_int ticks, ticks_with_gil;

static void count_tick(int signal) { ticks++, ticks_with_gil += PyGILState_Check(); }

// Linux sends the signal to the thread that used up the interval. An interval of 0 stops it.
void sample_every(int microseconds) {
    sigaction(SIGPROF, &(struct sigaction){.sa_handler = count_tick, .sa_flags = SA_RESTART}, NULL);
    setitimer(ITIMER_PROF, &(struct itimerval){{0, microseconds}, {0, microseconds}}, NULL);
}
