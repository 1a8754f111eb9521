/* A bakery that never closes. Bakers fill a shelf, customers come and go, and a clerk keeps the books.
 * Between them they run, yield, sleep, join, and wait for a mutex, a condition and a semaphore. */
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

#include "work.h"

#define BAKERS 3
#define SHELF_SIZE 4
#define CUSTOMERS_AT_ONCE 2

static const char *const breads[BAKERS] = {"rye loaf", "baguette", "pretzel"};

static pthread_mutex_t mixer = PTHREAD_MUTEX_INITIALIZER;
static sem_t oven_space;

static pthread_mutex_t shelf_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t bread_on_shelf = PTHREAD_COND_INITIALIZER;
static pthread_cond_t room_on_shelf = PTHREAD_COND_INITIALIZER;
static const char *shelf[SHELF_SIZE];
static long loaves_baked, loaves_sold;

static void mix_dough(void) {
  pthread_mutex_lock(&mixer);
  WORK_FOR_MS(15);
  pthread_mutex_unlock(&mixer);
}

/* Each fold is a call deeper, which shows in the stack's high-water mark. */
static void knead(long folds) {
  volatile char dough[1024];
  for (size_t i = 0; i < sizeof dough; i++) dough[i] = 1;
  WORK_FOR_MS(4);
  if (folds > 1) knead(folds - dough[0]);
}

static void bake(void) {
  sem_wait(&oven_space);
  usleep(180000);
  sem_post(&oven_space);
}

static void put_on_shelf(const char *bread) {
  pthread_mutex_lock(&shelf_lock);
  while (loaves_baked - loaves_sold == SHELF_SIZE) pthread_cond_wait(&room_on_shelf, &shelf_lock);
  shelf[loaves_baked++ % SHELF_SIZE] = bread;
  pthread_cond_signal(&bread_on_shelf);
  pthread_mutex_unlock(&shelf_lock);
}

static const char *take_from_shelf(void) {
  pthread_mutex_lock(&shelf_lock);
  while (loaves_baked == loaves_sold) pthread_cond_wait(&bread_on_shelf, &shelf_lock);
  const char *bread = shelf[loaves_sold++ % SHELF_SIZE];
  pthread_cond_signal(&room_on_shelf);
  pthread_mutex_unlock(&shelf_lock);
  return bread;
}

static void *baker(void *arg) {
  long number = (long)arg;
  for (;;) {
    mix_dough();
    knead(8 + 3 * number);
    bake();
    put_on_shelf(breads[number]);
  }
  return NULL;
}

/* Returns what it paid. */
static void *customer(void *arg) {
  long number = (long)arg, wanted = 1 + number % 3;
  for (long i = 1; i <= wanted; i++) {
    WORK_FOR_MS(30);
    const char *bread = take_from_shelf();
    printf("customer %ld buys a %s%s\n", number, bread, i == wanted ? " and leaves" : "");
  }
  return (void *)(3 * wanted);
}

/* Done long before main has time for it, and a zombie until then. Returns its bill. */
static void *flour_delivery(void *sacks) {
  WORK_FOR_MS(6 * (long)sacks);
  return (void *)(2 * (long)sacks);
}

static void *sweeper(void *arg) {
  for (;;) {
    for (int corner = 0; corner < 4; corner++) {
      WORK_FOR_MS(3);
      sched_yield();
    }
    usleep(200000);
  }
  return arg;
}

static void *bookkeeper(void *arg) {
  for (;;) {
    WORK_FOR_MS(600);
    pthread_mutex_lock(&shelf_lock);
    printf("the books say: %ld baked, %ld sold\n", loaves_baked, loaves_sold);
    pthread_mutex_unlock(&shelf_lock);
  }
  return arg;
}

int main(void) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  sem_init(&oven_space, 0, 1);
  pthread_attr_t small_stack;
  pthread_attr_init(&small_stack);
  pthread_attr_setstacksize(&small_stack, 64 * 1024);

  puts("the bakery opens");
  pthread_t staff, delivery, customers[CUSTOMERS_AT_ONCE];
  for (long number = 0; number < BAKERS; number++) pthread_create(&staff, &small_stack, baker, (void *)number);
  pthread_create(&staff, &small_stack, sweeper, NULL);
  pthread_create(&staff, &small_stack, bookkeeper, NULL);

  for (long number = 1, takings = 0;;) {
    pthread_create(&delivery, &small_stack, flour_delivery, (void *)2);
    for (int i = 0; i < CUSTOMERS_AT_ONCE; i++) pthread_create(&customers[i], &small_stack, customer, (void *)number++);
    for (int i = 0; i < CUSTOMERS_AT_ONCE; i++) {
      void *paid;
      pthread_join(customers[i], &paid);
      takings += (long)paid;
    }
    void *bill;
    pthread_join(delivery, &bill);
    takings -= (long)bill;
    printf("%ld euros in the till\n", takings);
    usleep(300000);
  }
}
