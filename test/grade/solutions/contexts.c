/* A sound solution in another style: swapcontext, German names, TCBs on the heap, and nothing but static functions. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <ucontext.h>

enum zustand { FREI, AKTIV, BEENDET };

struct faden {
  ucontext_t kontext;
  void *(*funktion)(void *);
  void *argument, *ergebnis;
  enum zustand zustand;
  int links, rechts;
};

static struct faden *tabelle[8];
static int laufend = 1, anzahl = 1;

static void umschalten(int signal) {
  int alt = laufend;
  do laufend = laufend % anzahl + 1;
  while (tabelle[laufend]->zustand != AKTIV);
  if (laufend != alt) swapcontext(&tabelle[alt]->kontext, &tabelle[laufend]->kontext);
}

static void ohmthread_exit(void *wert) {
  tabelle[laufend]->ergebnis = wert;
  tabelle[laufend]->zustand = BEENDET;
  raise(SIGALRM);
}

static void einstieg(void) {
  sigset_t keine;
  sigemptyset(&keine);
  sigprocmask(SIG_SETMASK, &keine, NULL);
  ohmthread_exit(tabelle[laufend]->funktion(tabelle[laufend]->argument));
}

static void starten(void) {
  timer_t uhr;
  tabelle[1] = calloc(1, sizeof(struct faden));
  tabelle[1]->zustand = AKTIV;
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = umschalten}, NULL);
  timer_create(CLOCK_MONOTONIC, NULL, &uhr);
  timer_settime(uhr, 0, &(struct itimerspec){{0, 20000000}, {0, 20000000}}, NULL);
}

static void ohmthread_create(pthread_t *nummer, void *(*funktion)(void *), void *argument) {
  struct faden *neu = calloc(1, sizeof *neu);
  getcontext(&neu->kontext);
  neu->kontext.uc_stack = (stack_t){.ss_sp = malloc(65536), .ss_size = 65536};
  sigaddset(&neu->kontext.uc_sigmask, SIGALRM);
  makecontext(&neu->kontext, einstieg, 0);
  neu->funktion = funktion;
  neu->argument = argument;
  neu->zustand = AKTIV;
  tabelle[anzahl + 1] = neu;
  *nummer = ++anzahl;
  if (anzahl == 2) starten();
}

static void *arbeit(void *argument) { return argument; }

int main(void) {
  pthread_t nummer;
  ohmthread_create(&nummer, arbeit, NULL);
  for (;;) {}
}
