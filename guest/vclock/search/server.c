/* The fork server. With OHMSCOPE_WORKERS set, the program stops before its own constructors and starts that many
 * workers. Each reads requests from a socket of its own, and forks a process that goes on into main for every run.
 * All come from one process, so that addresses are the same in every run. */
#include "search.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define FIRST_CHANNEL 3
#define OUTPUT_SHOWN 65536
#define LEARNING_RUNS 12
#define ANY -1
#define UNSURVEYED -1

/* One in so many runs of a program that never ends gets so many times the steps. */
#define LONG_RUN_ODDS 32

/* From this run on, one in so many has ticks that take time, so that a thread can be held up while others sleep. */
#define FIRST_DELAYED_RUN 100
#define DELAYED_RUN_ODDS 8

/* Likewise for the runs that aim at a rare step. The survey before the first takes as long as some dozens of runs. */
#define FIRST_AIMED_RUN 18
#define AIMED_RUN_ODDS 4
#define STEPS_BEFORE_AIM 100

/* Null in a program that has a scheduler of its own. */
void ohmthread_prepare_for_forks(void) __attribute__((weak));

struct request request;
struct record *run_record;
BIG long requested_ticks[MOST_TICKS];
long prefix_end;

static unsigned char *tried_places;
static bool fits_window;
static long rare_steps = UNSURVEYED, survey_armed_at;

void *share(size_t size) {
  void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) _exit(1);
  return memory;
}

/* Steps are more than eight bytes apart. */
static long place_count(void) {
  return (etext - __executable_start) / 8 + 1;
}

/* The worker ends when its client has gone. */
static void transfer(long number, int channel, void *bytes, long size) {
  for (long done = 0, count; done < size; done += count) {
    count = REAL(number, channel, (char *)bytes + done, size - done);
    if (count <= 0) _exit(0);
  }
}

static void send_reply(int channel, long runs) {
  BIG static char output[2][OUTPUT_SHOWN];
  struct reply reply = run_record->reply;
  reply.runs = runs;
  reply.output_hash = output_hash();
  reply.load_address = (long)__executable_start;
  for (long i = 0; i < place_count(); i++) reply.places += tried_places[i];
  read_output(STDOUT_FILENO, output[0], &reply.stdout_length, OUTPUT_SHOWN);
  read_output(STDERR_FILENO, output[1], &reply.stderr_length, OUTPUT_SHOWN);
  transfer(SYS_write, channel, &reply, sizeof reply);
  transfer(SYS_write, channel, run_record->ticks, reply.tick_count * sizeof(struct tick));
  transfer(SYS_write, channel, run_record->log, reply.log_length * sizeof(struct log_entry));
  transfer(SYS_write, channel, output[0], reply.stdout_length);
  transfer(SYS_write, channel, output[1], reply.stderr_length);
}

/* Like those below, this returns true in a process that is to run the program. */
static bool learn_sites(void) {
  struct request asked = request;
  request.command = LEARN;
  request.feedback = NO_FEEDBACK;
  request.most_ticks = MOST_TICKS;
  request.cpu_limit_ms = NEVER;
  request.tick_delay_ns = 0;
  begin_learning();
  for (long run = 0; run < LEARNING_RUNS; run++) {
    seed_draws(~run);
    choose_strategy(run, true);
    if (fork_run()) return true;
    fits_window |= run_record->reply.ending != OUT_OF_STEPS;
  }
  finish_learning();
  request = asked;
  return false;
}

static bool survey_program(void) {
  struct request asked = request;
  request = (struct request){.command = SURVEY, .seed = asked.seed, .timer_from = asked.timer_from};
  request.step_limit = asked.usual_steps + 1;
  request.cpu_limit_ms = NEVER;
  begin_survey();
  if (fork_run()) return true;
  rare_steps = count_rare_steps();
  survey_armed_at = run_record->reply.armed_at;
  request = asked;
  return false;
}

static bool is_aimed(long run) {
  bool is_its_turn = run >= FIRST_AIMED_RUN && (run - FIRST_AIMED_RUN) % AIMED_RUN_ODDS == 0;
  return is_its_turn && !fits_window && request.usual_ending != OUT_OF_STEPS && rare_steps != 0;
}

/* Each rare step first gets a single tick. In later rounds a strategy takes over after that tick. */
static void aim(long run) {
  long turn = (run - FIRST_AIMED_RUN) / AIMED_RUN_ODDS;
  requested_ticks[request.tick_count++] = rare_step(turn % rare_steps);
  request.window_start = requested_ticks[0] - survey_armed_at - STEPS_BEFORE_AIM;
  prefix_end = turn < rare_steps ? NEVER : requested_ticks[0];
}

static bool is_as_usual(void) {
  const struct reply *reply = &run_record->reply;
  if (!reply->is_judged) return true;
  if (reply->ending != request.usual_ending || reply->status != request.usual_status) return false;
  return request.usual_output == ANY || request.usual_output == output_hash();
}

/* `budget` and `delay_ns` are what the request has asked for. */
static void plan_run(long run, long budget, long delay_ns) {
  bool is_endless = request.usual_ending == OUT_OF_STEPS;
  seed_draws(run);
  request.tick_count = prefix_end = 0;
  request.step_limit = is_endless && run % LONG_RUN_ODDS == LONG_RUN_ODDS - 1 ? budget * LONG_RUN_ODDS : budget;
  request.tick_delay_ns = run >= FIRST_DELAYED_RUN && run % DELAYED_RUN_ODDS == 1 ? delay_ns : 0;
  if (is_aimed(run)) aim(run);
  else if (!request.feedback || request.tick_delay_ns || draw(3) == 0 || !choose_prefix()) {
    long length = is_endless ? request.step_limit - budget : request.usual_steps;
    bool is_late = !fits_window && length > 0 && run >= FIRST_RUNS && draw(2);
    request.window_start = is_late ? draw(length) : 0;
  }
  choose_strategy(run, false);
}

/* Stops after the first run that does not end as usual. */
static bool search(long *runs) {
  static bool has_learnt;
  if (!has_learnt && learn_sites()) return true;
  has_learnt = true;
  if (request.feedback == NEW_CORPUS) forget_corpus();
  long budget = request.step_limit, delay_ns = request.tick_delay_ns;
  do {
    long run = request.first_run + (*runs)++;
    if (is_aimed(run) && rare_steps == UNSURVEYED && survey_program()) return true;
    plan_run(run, budget, delay_ns);
    if (fork_run()) return true;
    for (long i = 0; i < run_record->reply.tick_count; i++) tried_places[(unsigned long)run_record->ticks[i].place / 8 % place_count()] = 1;
    if (request.feedback && !request.tick_delay_ns) keep_if_novel();
  } while (*runs < request.runs && is_as_usual());
  return false;
}

static void serve(int channel) {
  run_record = share(sizeof *run_record);
  prepare_runs(channel);
  for (;;) {
    long runs = 0;
    transfer(SYS_read, channel, &request, sizeof request);
    transfer(SYS_read, channel, requested_ticks, request.tick_count * sizeof *requested_ticks);
    if (request.command == SEARCH ? search(&runs) : fork_run()) return;
    send_reply(channel, runs);
  }
}

__attribute__((constructor(102))) static void start_workers(void) {
  const char *setting = getenv("OHMSCOPE_WORKERS");
  if (!setting) return;
  int workers = atoi(setting);
  unsetenv("OHMSCOPE_WORKERS");
  tried_places = share(place_count());
  if (ohmthread_prepare_for_forks) ohmthread_prepare_for_forks();
  for (int channel = FIRST_CHANNEL; channel < FIRST_CHANNEL + workers; channel++) {
    if (fork() == 0) {
      for (int other = channel + 1; other < FIRST_CHANNEL + workers; other++) close(other);
      serve(channel);
      return;
    }
    close(channel);
  }
  while (wait(NULL) > 0) continue;
  _exit(0);
}
