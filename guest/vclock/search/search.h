/* The guest's half of `ohmscope explore`: a fork server, and what each forked run does at its steps.
 * src/explore/protocol.ts has the same structures, in which every member takes eight bytes. */
#ifndef SEARCH_H
#define SEARCH_H

#include "../vclock.h"

#include <linux/limits.h>
#include <sys/ucontext.h>

#define MOST_THREADS 4096
#define MOST_LOG_ENTRIES 60000
#define MOST_LEFTOVERS 1024
#define STACK_DEPTH 10
#define KEPT_READS 4

/* A run looks at every step of a window of this length. Outside it, the program runs at full speed. */
#define WINDOW_STEPS 200000

/* The first runs have a single early tick each. Such a failure needs no shrinking, which is slow for a long program. */
#define FIRST_RUNS 4

enum command {
  SEARCH,      /* makes up schedules */
  REPLAY_KEYS, /* ticks where a thread reaches a site for the n-th time, which survives changes to other ticks */
  REPLAY_STEPS, /* ticks at given steps, as a schedule file does */
  LEARN,       /* this and the next are for the server's own use: a run that learns the sites */
  SURVEY,      /* a run without ticks that looks at every step, to find the rare ones */
};

/* Whether the runs of a request build on earlier ones. */
enum feedback { NO_FEEDBACK, NEW_CORPUS, SAME_CORPUS };

struct request {
  long command, seed, timer_from;
  long step_limit, cpu_limit_ms;
  long window_start;
  long tick_delay_ns; /* in a SEARCH, only for some of the runs */
  long log_until; /* 0, or the step at which the run is known to end, for which it then keeps a log */
  /* For SEARCH */
  long first_run, runs, most_ticks, strategy, feedback;
  long usual_ending, usual_status, usual_output, usual_steps;
  long tick_count; /* as many keys or steps follow */
};

enum ending { EXITED, SIGNALLED, OUT_OF_STEPS, WAITS_FOR_EVER, STALLED, OUTPUT_FULL };

struct reply {
  long runs; /* how many were made; the rest is about the last of them */
  long ending, status, output_hash, cpu_ms;
  long steps, armed_at, window_start, places, load_address;
  long elapsed_ns, tick_delay_ns, longest_wait_ns, is_judged;
  long uses_names; /* it has opened an object by a name or a key, which another run would find too */
  long tick_count, log_length, stdout_length, stderr_length; /* these follow, in this order */
};

/* ../../kernel.h has the first three too. */
enum { SAW_CYCLE = 1, SAW_DEADLOCK = 2, SAW_TIME_OUT = 4, SAW_LOST_UPDATE = 8 };

struct tick {
  long step, key, thread, place;
};

enum { ENTRY_BLOCKED = 1, ENTRY_TICK = 2, ENTRY_TIMER = 4, ENTRY_CLOSING = 8, ENTRY_HANDLER = 16 };

struct log_entry {
  long step, thread, kind, flags, address, size, value;
  long stack[STACK_DEPTH]; /* the step's own address and then those of its callers, from the start of the executable */
};

/* An object that a run has made, and that would outlast it. */
struct leftover {
  long remover; /* the number of the system call */
  long id;
  char name[NAME_MAX + sizeof "/dev/shm/"];
};

/* The memory that a run shares with its server. */
struct record {
  struct reply reply;
  volatile bool is_out_of_time;
  long novel_step; /* the last at which a read was of a new kind */
  long sightings;
  long own_steps;  /* the steps without those for reading the clock, which a scheduler that only polls still takes */
  unsigned long leftover_count;
  struct tick ticks[MOST_TICKS];
  struct log_entry log[MOST_LOG_ENTRIES];
  struct leftover leftovers[MOST_LEFTOVERS];
};

struct thread {
  long root, lowest; /* its outermost frame, and the deepest point of its stack so far */
  const struct step *parked_frame; /* not null from a tick until the thread takes that step again */
  const void *parked_at;
  long address; /* what its next step touches */
  unsigned long locks; /* one bit for each lock that it holds */
  long priority, passes_when_parked, idle_laps;
  bool has_priority, was_scheduled_out;
  unsigned long loop_mark, loop_value;
  int loop_age, loop_repeats;
  long last_reads[KEPT_READS]; /* their addresses */
  unsigned long read_count, value_when_parked;
};

/* One step, as the search sees it. A site is a step's address together with those of its callers. */
struct event {
  struct thread *thread;
  enum step_kind kind;
  unsigned site;
  long address, size;
  bool is_resumed, is_in_handler, is_own_stack;
  long stack[STACK_DEPTH];
};

struct site {
  unsigned id, visits; /* the most that a learning run has made while a tick was possible */
  unsigned char kind;
  bool is_racy;
};

#pragma GCC visibility push(hidden)

/* server.c */
extern struct request request;
extern struct record *run_record;
extern long requested_ticks[MOST_TICKS];
extern long prefix_end; /* up to this step, a run of the search only repeats the requested ticks */
void *share(size_t size);

/* run.c */
void prepare_runs(int channel);
bool fork_run(void);
long output_hash(void);
void read_output(int fd, char *text, long *length, long most);

/* leftovers.c */
void remove_leftovers(void);

/* observer.c */
void begin_observing(void);
unsigned *counter_for(unsigned long key, bool creates);

/* events.c */
extern struct thread seen_threads[MOST_THREADS];
extern int highest_thread;
void describe_step(const struct step *step, struct event *event);
unsigned long value_before(const struct event *event);
bool is_tick_blocked(void);

/* sites.c */
extern struct site *site_table;
extern unsigned site_slots;
void begin_learning(void);
void learn(const struct event *event);
void finish_learning(void);
bool may_race(const struct event *event);

/* delays.c */
void watch_for_lost_update(const struct event *event, bool is_interrupted);
bool is_judged(void);

/* rare_steps.c */
void begin_survey(void);
void survey(const struct event *event);
long count_rare_steps(void);
long rare_step(long index);

/* strategy.c */
void seed_draws(long run);
void choose_strategy(long run, bool is_learning);
unsigned long draw(unsigned long bound);
bool wants_tick(const struct event *event);
void note_passage(const struct event *event);

/* corpus.c */
void forget_corpus(void);
void note_features(const struct event *event);
void keep_if_novel(void);
bool choose_prefix(void);

/* log.c */
long next_logged_step(void);
void log_event(const struct event *event, long flags);

#pragma GCC visibility pop

extern char __executable_start[], etext[];

static inline bool is_access(enum step_kind kind) {
  return kind == STEP_READ || kind == STEP_WRITE || kind == STEP_UPDATE;
}

static inline long id_of(const struct thread *thread) {
  return thread - seen_threads;
}

#endif
