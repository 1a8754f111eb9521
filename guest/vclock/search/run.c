/* Forks one run, and keeps its time, its output and its children in bounds. */
#include "search.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define OUTPUT_LIMIT (16L << 20)
#define POLL_MS 10

/* A run that takes no step for this long is stuck where no tick can reach it. */
#define STALL_MS 5000

static int request_channel;
static signals_t program_mask;

/* Writes beyond the limit fail. */
static void capture(int fd) {
  int file = memfd_create("output", MFD_ALLOW_SEALING);
  if (file < 0 || ftruncate(file, OUTPUT_LIMIT) != 0 || fcntl(file, F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SHRINK) != 0) {
    perror("memfd_create");
    _exit(1);
  }
  dup2(file, fd);
  close(file);
}

void prepare_runs(int channel) {
  request_channel = channel;
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  /* Children that leave their run's process group become ours when their parent ends. */
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  signals_t child_ended = SIGNAL_BIT(SIGCHLD);
  REAL(SYS_rt_sigprocmask, SIG_BLOCK, &child_ended, &program_mask, sizeof child_ended);
  /* Opened anew, an input file has a position that the other workers do not share. */
  int input = open("/proc/self/fd/0", O_RDONLY);
  if (input >= 0) dup2(input, STDIN_FILENO), close(input);
  capture(STDOUT_FILENO);
  capture(STDERR_FILENO);
}

static long output_length(int fd) {
  return lseek(fd, 0, SEEK_CUR);
}

long output_hash(void) {
  BIG static unsigned long words[512];
  long length = output_length(STDOUT_FILENO), count;
  unsigned long hash = length;
  for (long at = 0; at < length; at += count) {
    count = pread(STDOUT_FILENO, words, smaller(sizeof words, length - at), at);
    if (count <= 0) break;
    for (long byte = count; byte % 8; byte++) ((char *)words)[byte] = 0;
    for (long word = 0; word < (count + 7) / 8; word++) hash = mix(hash, words[word]);
  }
  return hash >> 12;
}

/* The start of stdout, where a difference begins, and the end of stderr, where an error message is. */
void read_output(int fd, char *text, long *length, long most) {
  long all = output_length(fd), wanted = smaller(all, most);
  *length = larger(pread(fd, text, wanted, fd == STDERR_FILENO ? all - wanted : 0), 0);
}

static void kill_strays(void) {
  while (waitpid(-1, NULL, WNOHANG) >= 0) {
    FILE *children = fopen("/proc/thread-self/children", "r");
    if (!children) return;
    for (int pid; fscanf(children, "%d", &pid) == 1;) {
      kill(pid, SIGKILL);
      waitpid(pid, NULL, 0);
    }
    fclose(children);
  }
}

static long cpu_ms_of(int pid) {
  clockid_t clock;
  struct timespec time;
  if (clock_getcpuclockid(pid, &clock) != 0 || REAL(SYS_clock_gettime, clock, &time) != 0) return 0;
  return to_ns(&time) / 1000000;
}

static bool is_output_full(void) {
  return larger(output_length(STDOUT_FILENO), output_length(STDERR_FILENO)) > OUTPUT_LIMIT - 65536;
}

static bool has_client_left(void) {
  struct pollfd channel = {request_channel, POLLRDHUP, 0};
  return REAL(SYS_poll, &channel, 1, 0) > 0;
}

/* Returns its wait status. */
static int supervise(int pid) {
  struct reply *reply = &run_record->reply;
  signals_t child_ended = SIGNAL_BIT(SIGCHLD);
  struct timespec interval = to_timespec(POLL_MS * 1000000L);
  struct rusage usage;
  int status;
  long last_steps = 0, still_ms = 0;
  for (;;) {
    bool is_quiet = REAL(SYS_rt_sigtimedwait, &child_ended, NULL, &interval, sizeof child_ended) < 0;
    if (wait4(pid, &status, WNOHANG, &usage) == pid) break;
    if (!is_quiet) continue;
    still_ms = run_record->own_steps == last_steps ? still_ms + POLL_MS : 0;
    last_steps = run_record->own_steps;
    if (cpu_ms_of(pid) > request.cpu_limit_ms) run_record->is_out_of_time = true;
    if (still_ms < STALL_MS && !is_output_full() && !has_client_left()) continue;
    reply->ending = STALLED;
    kill(pid, SIGKILL);
  }
  reply->cpu_ms = (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000 + (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1000;
  return status;
}

/* Returns true in the new process, and false in the server once that process has ended. */
bool fork_run(void) {
  struct reply *reply = &run_record->reply;
  *reply = (struct reply){.window_start = request.window_start, .tick_delay_ns = request.tick_delay_ns};
  run_record->is_out_of_time = false;
  run_record->novel_step = run_record->own_steps = run_record->sightings = 0;
  for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) lseek(fd, 0, SEEK_SET);
  int pid = fork();
  if (pid < 0) _exit(1);
  if (pid == 0) {
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    close(request_channel);
    REAL(SYS_rt_sigprocmask, SIG_SETMASK, &program_mask, NULL, sizeof program_mask);
    begin_observing();
    return true;
  }

  int status = supervise(pid);
  kill(-pid, SIGKILL);
  kill_strays();
  remove_leftovers();
  /* The program may have written over the record. */
  reply->tick_count = larger(smaller(reply->tick_count, MOST_TICKS), 0);
  reply->log_length = larger(smaller(reply->log_length, MOST_LOG_ENTRIES), 0);
  reply->is_judged = is_judged();
  if (is_output_full()) reply->ending = OUTPUT_FULL;
  if (reply->ending == EXITED && WIFSIGNALED(status)) reply->ending = SIGNALLED;
  reply->status = reply->ending == SIGNALLED ? WTERMSIG(status) : reply->ending == EXITED ? WEXITSTATUS(status) : 0;
  return false;
}
