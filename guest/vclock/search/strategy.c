/* Chooses the ticks of one run.
 *
 * The scheduler is the program's own, so the only move is a tick: "not you". Each thread has a priority, and a thread
 * is ticked while another with a higher one is waiting. That turns the scheduler round until the wanted thread runs.
 * Threads that were created or woken meanwhile are unknown until they run, so together they have one more priority,
 * which lapses after a full round.
 *
 * The strategies differ in how they hand out priorities, and take turns, since each finds what another misses:
 *
 *   SWEEP        a single tick, at each site and visit in turn
 *   FEW_TICKS    one to three single ticks, as in delay bounding (Emmi, Qadeer and Rakamaric, 2011)
 *   HOLD_SITES   every thread that reaches a chosen site is held back, which scales to many threads of one kind
 *   PCT          random priorities, of which a few drop at random points (Burckhardt and others, 2010)
 *   POS          a random priority for each step, drawn anew after a conflict (Yuan, Yang and Gu, 2018)
 *   RANDOM_WALK  now and then, all priorities are drawn anew
 */
#include "search.h"

enum strategy { IN_TURN, SWEEP, FEW_TICKS, HOLD_SITES, PCT, POS, RANDOM_WALK };

/* Which steps may get a tick: those that can race or synchronise, all calls as well, or all. */
enum reach { CONFLICTS, CALLS, EVERYTHING };

/* Ordinary priorities are positive. Held threads come below them, and spinning ones below those. */
#define PRIORITIES (1L << 40)
#define NOBODY LONG_MIN

#define MOST_POINTS 6
#define MOST_SWEPT_VISITS 8
#define SPIN_REPEATS 5
#define MOST_IDLE_LAPS 2

/* A site, and which visit of it counts. With 0, every visit does. */
struct point {
  unsigned site, visit, visits_so_far;
};

static struct {
  unsigned long site_salt;
  enum strategy strategy;
  enum reach reach;
  unsigned site_share;    /* one in so many sites may get a tick */
  unsigned change_odds;   /* RANDOM_WALK draws anew at one in so many steps */
  unsigned look_odds;     /* after one in so many synchronisations, the unknown threads get a priority */
  unsigned ticks_a_thread; /* the run's budget */
  bool keeps_order;       /* all priorities start equal, so that the scheduler's own order holds */
  int point_count;
  struct point points[MOST_POINTS];
  long unknown_priority, lowest_priority, passes;
  bool may_have_unknown;
} plan;

static unsigned long draws;

void seed_draws(long run) {
  draws = mix(request.seed, run);
}

unsigned long draw(unsigned long bound) {
  return mix(draws++, 0) % bound;
}

static long draw_priority(void) {
  return plan.keeps_order ? 1 : 1 + (long)draw(PRIORITIES);
}

static bool is_in_reach(enum step_kind kind, bool is_racy, enum reach reach) {
  if (kind == STEP_SYNC || kind == STEP_LOCK || (is_access(kind) && is_racy)) return true;
  return reach == EVERYTHING || (reach == CALLS && kind >= STEP_CALL);
}

enum rank { RACY_WRITE, OTHER_CONFLICT, OTHER_CALL, PRIVATE };

static enum rank rank_of(const struct site *site) {
  if (site->is_racy && site->kind != STEP_READ) return RACY_WRITE;
  if (is_in_reach(site->kind, site->is_racy, CONFLICTS)) return OTHER_CONFLICT;
  return is_in_reach(site->kind, site->is_racy, CALLS) ? OTHER_CALL : PRIVATE;
}

/* Counts `index` down over the points of these ranks, and chooses the one at which it runs out. */
static bool sweep_ranks(enum rank first, enum rank last, long *index) {
  for (unsigned visit = 1; visit <= MOST_SWEPT_VISITS; visit++) {
    for (enum rank rank = first; rank <= last; rank++) {
      for (const struct site *site = site_table; site < site_table + site_slots; site++) {
        if (site->visits < visit || rank_of(site) != rank || (*index)-- > 0) continue;
        plan.points[plan.point_count++] = (struct point){site->id, visit, 0};
        return true;
      }
    }
  }
  return false;
}

/* Returns false if there are not so many points. A tick at a private step mostly does what one at the next shared
 * step does, so those come last. */
static bool sweep_to(long index) {
  return sweep_ranks(RACY_WRITE, OTHER_CALL, &index) || sweep_ranks(PRIVATE, PRIVATE, &index);
}

static bool is_worth_a_delay(const struct site *site) {
  return site->kind == STEP_LOCK || site->kind == STEP_SYNC || rank_of(site) == RACY_WRITE;
}

/* Either each site is as likely as any other, or each visit is. */
static void add_point(bool is_every_visit) {
  bool by_visits = !is_every_visit && draw(2);
  const struct site *chosen = NULL;
  unsigned long total = 0;
  for (const struct site *site = site_table; site < site_table + site_slots; site++) {
    if (!site->visits || !is_in_reach(site->kind, site->is_racy, plan.reach)) continue;
    if (request.tick_delay_ns && !is_worth_a_delay(site)) continue;
    unsigned long weight = by_visits ? site->visits : 1;
    total += weight;
    if (draw(total) < weight) chosen = site;
  }
  if (!chosen) return;
  unsigned visits = chosen->visits;
  if (prefix_end) visits = 1 + draw(smaller(visits, 3));
  plan.points[plan.point_count++] = (struct point){chosen->id, is_every_visit ? 0 : 1 + draw(visits), 0};
}

static enum strategy strategy_for(long run) {
  /* What the first runs have not found takes many ticks, and there POS does best in `npm run bench -- strategies`. */
  static const char first_turns[] = {FEW_TICKS, HOLD_SITES, PCT, POS, HOLD_SITES, PCT, RANDOM_WALK, POS};
  static const char later_turns[] = {FEW_TICKS, HOLD_SITES, PCT, RANDOM_WALK, POS, POS, POS, POS, POS, POS, POS, POS};
  const char *turns = request.feedback ? later_turns : first_turns;
  bool is_in_turn = request.strategy == IN_TURN;
  /* What a run with a delay can show comes of holding threads at one or two places. */
  if (is_in_turn && request.tick_delay_ns) return draw(2) ? HOLD_SITES : FEW_TICKS;
  long sweep_index = !is_in_turn || run < FIRST_RUNS ? run : run % 4 == 3 ? FIRST_RUNS - 1 + run / 4 : -1;
  if ((is_in_turn || request.strategy == SWEEP) && !prefix_end && sweep_index >= 0 && sweep_to(sweep_index)) return SWEEP;
  return is_in_turn ? turns[draw(request.feedback ? sizeof later_turns : sizeof first_turns)] : larger(request.strategy, FEW_TICKS);
}

void choose_strategy(long run, bool is_learning) {
  plan = (__typeof__(plan)){.unknown_priority = NOBODY, .lowest_priority = -PRIORITIES, .may_have_unknown = true};
  plan.strategy = is_learning ? RANDOM_WALK : strategy_for(run);
  /* The thread that was created before the timer was armed may be the one that has to sleep and wake. */
  if (request.tick_delay_ns) plan.unknown_priority = 0;
  plan.reach = draw(3) ? CONFLICTS : draw(3) ? CALLS : EVERYTHING;
  if (is_learning || plan.strategy == SWEEP) plan.reach = is_learning && run % 2 == 0 ? CALLS : EVERYTHING;
  plan.site_salt = draw(ULONG_MAX);
  plan.site_share = plan.strategy >= POS && !is_learning ? 1 << draw(3) : 1;
  plan.change_odds = 2 << draw(is_learning || draw(4) ? 5 : 12);
  plan.look_odds = draw(2) ? 1 : 1 << draw(8);
  plan.ticks_a_thread = draw(8) ? 24 : 400;
  plan.keeps_order = plan.strategy <= FEW_TICKS || (plan.strategy == HOLD_SITES && draw(2)) || (is_learning && run == 0);
  if (plan.strategy == SWEEP || plan.strategy > PCT) return;
  int points = plan.strategy == PCT ? 1 + draw(2 + draw(MOST_POINTS - 1)) : 1 + draw(1 + draw(3));
  for (int i = 0; i < points; i++) add_point(plan.strategy == HOLD_SITES && (i == 0 || draw(2)));
}

static bool reaches_point(const struct event *event) {
  bool reaches = false;
  for (struct point *point = plan.points; point < plan.points + plan.point_count; point++) {
    if (point->site == event->site) reaches |= ++point->visits_so_far == point->visit || !point->visit;
  }
  return reaches;
}

/* A thread spins if it keeps coming back to a step and finding the same value, and writes nothing in between.
 * The step to compare with is renewed at growing intervals, as in Brent's search for cycles. */
static bool is_spinning(const struct event *event) {
  struct thread *thread = event->thread;
  if (event->is_own_stack || (!event->address && event->kind != STEP_SYNC && event->kind != STEP_LOOP)) return false;
  if (event->kind == STEP_WRITE) {
    thread->loop_age = thread->loop_repeats = 0;
    return false;
  }
  unsigned long mark = mix(event->site, event->kind == STEP_SYNC ? 0 : event->address), value = value_before(event);
  if (mark == thread->loop_mark && value == thread->loop_value && event->kind != STEP_SYNC) thread->loop_repeats++;
  else if (mark == thread->loop_mark || (thread->loop_age & (thread->loop_age + 1)) == 0) {
    thread->loop_mark = mark;
    thread->loop_value = value;
    thread->loop_repeats = 0;
  }
  thread->loop_age++;
  if (thread->loop_repeats < SPIN_REPEATS) return false;
  thread->loop_repeats = 0;
  return true;
}

static void expect_unknown_threads(bool must_look) {
  long priority = must_look || draw(plan.look_odds) == 0 ? draw_priority() : 0;
  plan.unknown_priority = must_look ? priority : larger(priority, plan.unknown_priority > 0 ? plan.unknown_priority : 0);
  plan.may_have_unknown = true;
}

static void redraw_all(void) {
  for (int id = 1; id <= highest_thread; id++) seen_threads[id].priority = draw_priority();
  if (plan.may_have_unknown) expect_unknown_threads(true);
}

static bool is_outranked(const struct thread *thread) {
  if (plan.unknown_priority > thread->priority) return true;
  for (int id = 1; id <= highest_thread; id++) {
    if (seen_threads[id].parked_frame && seen_threads[id].priority > thread->priority) return true;
  }
  return false;
}

/* A thread that comes round again with nothing done in between has seen everybody else go by. */
static bool is_still_outranked(struct thread *thread) {
  thread->idle_laps = thread->passes_when_parked == plan.passes ? thread->idle_laps + 1 : 0;
  if (thread->idle_laps > 0) {
    plan.unknown_priority = NOBODY;
    plan.may_have_unknown = false;
  }
  /* A scheduler with priorities of its own may never get to the thread that we want. */
  return thread->idle_laps <= MOST_IDLE_LAPS && is_outranked(thread);
}

static bool is_candidate(const struct event *event) {
  return is_in_reach(event->kind, is_access(event->kind) && may_race(event), plan.reach) &&
         (plan.site_share == 1 || mix(plan.site_salt, event->site) % plan.site_share == 0);
}

static bool has_budget(void) {
  return run_record->reply.tick_count < (highest_thread + 2L) * plan.ticks_a_thread;
}

static bool decide(const struct event *event) {
  struct thread *thread = event->thread;
  if (event->is_resumed) return has_budget() && is_still_outranked(thread);
  thread->idle_laps = 0;
  if (is_spinning(event) && !is_tick_blocked()) {
    if (plan.strategy > FEW_TICKS) thread->priority = --plan.lowest_priority;
    expect_unknown_threads(false);
    return true;
  }
  if (!has_budget() || !is_candidate(event) || is_tick_blocked()) return false;

  bool is_at_point = reaches_point(event);
  if (plan.strategy <= FEW_TICKS) return is_at_point;
  if (is_at_point) thread->priority = -draw_priority();
  if (plan.strategy == POS) thread->priority = draw_priority();
  if (plan.strategy == RANDOM_WALK && draw(plan.change_odds) == 0) redraw_all();
  return is_outranked(thread);
}

bool wants_tick(const struct event *event) {
  struct thread *thread = event->thread;
  if (!thread->has_priority) thread->priority = draw_priority();
  thread->has_priority = true;
  bool wants = steps_taken() > prefix_end && decide(event);
  thread->passes_when_parked = plan.passes;
  thread->address = event->address;
  return wants;
}

void note_passage(const struct event *event) {
  if (event->is_resumed || is_candidate(event)) plan.passes++;
  /* In a scheduler of the program's own, any write may be the one that makes a thread ready. */
  bool may_wake = event->kind == STEP_SYNC || event->kind == STEP_UNLOCK || (!&ohmthread_tid && event->kind == STEP_WRITE);
  if (may_wake) expect_unknown_threads(false);
  if (plan.strategy != POS || !event->address || event->kind == STEP_READ) return;
  for (int id = 1; id <= highest_thread; id++) {
    if (seen_threads[id].parked_frame && seen_threads[id].address == event->address) seen_threads[id].priority = draw_priority();
  }
}
