/* Scheduling policies, and which of them a thread may have. precedence.c says what they do. */
#include "wait.h"

#include <sched.h>

static bool is_real_time(int policy) {
  return policy == SCHED_FIFO || policy == SCHED_RR;
}

/* A thread that was never given a policy has the process's. */
static scheduling_t scheduling_of(int id) {
  if (posix_threads[id].scheduling.is_own) return posix_threads[id].scheduling;
  struct sched_param param = {0};
  sched_getparam(0, &param);
  return (scheduling_t){true, sched_getscheduler(0) & ~SCHED_RESET_ON_FORK, param.sched_priority};
}

/* Only the kernel knows all that this depends on, so the process takes the policy for a moment. */
static bool kernel_allows(int policy, int priority) {
  struct sched_param before;
  int policy_before = sched_getscheduler(0);
  sched_getparam(0, &before);
  bool allows = sched_setscheduler(0, policy, &(struct sched_param){priority}) == 0;
  if (allows) sched_setscheduler(0, policy_before, &before);
  return allows;
}

int check_scheduling(scheduling_t wanted) {
  int saved_errno = errno, least = sched_get_priority_min(wanted.policy), error = 0;
  if (least < 0 || wanted.priority < least || wanted.priority > sched_get_priority_max(wanted.policy)) error = EINVAL;
  else if (is_real_time(wanted.policy) && !kernel_allows(wanted.policy, wanted.priority)) error = EPERM;
  if (!error && wanted.priority > 0) begin_using_priorities();
  errno = saved_errno;
  return error;
}

scheduling_t scheduling_asked_by(const pthread_attr_t *attr) {
  int inherit = PTHREAD_INHERIT_SCHED, policy;
  struct sched_param param;
  if (attr) pthread_attr_getinheritsched(attr, &inherit);
  if (inherit == PTHREAD_INHERIT_SCHED) return (scheduling_t){0};
  pthread_attr_getschedpolicy(attr, &policy);
  pthread_attr_getschedparam(attr, &param);
  return (scheduling_t){true, policy, param.sched_priority};
}

REPLACES int pthread_setschedparam(pthread_t id, int policy, const struct sched_param *param) {
  scheduling_t wanted = {true, policy, param->sched_priority};
  enter_runtime();
  int error = exists(id) ? check_scheduling(wanted) : ESRCH;
  if (!error) posix_threads[id].scheduling = wanted;
  if (!error) choose_anew();
  return leave_with(error);
}

REPLACES int pthread_setschedprio(pthread_t id, int priority) {
  return exists(id) ? pthread_setschedparam(id, scheduling_of(id).policy, &(struct sched_param){priority}) : ESRCH;
}

REPLACES int pthread_getschedparam(pthread_t id, int *policy, struct sched_param *param) {
  if (!exists(id)) return ESRCH;
  scheduling_t scheduling = scheduling_of(id);
  *policy = scheduling.policy;
  param->sched_priority = scheduling.priority;
  return 0;
}
