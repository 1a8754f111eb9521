#include "report.h"

#include <stdarg.h>

#include "kernel.h"

void complain(const char *format, ...) {
  char text[512];
  va_list args;
  va_start(args, format);
  vsnprintf(text, sizeof text, format, args);
  va_end(args);
  SYSTEM_CALL(SYS_write, STDERR_FILENO, text, strlen(text));
}

void die(const char *problem) {
  complain("ohmthread: %s.\n", problem);
  abort();
}

/* A number from the environment. */
long setting(const char *name, long least, long most, long fallback) {
  const char *text = getenv(name);
  if (!text || !*text) return fallback;
  char *end;
  long value = strtol(text, &end, 10);
  if (!*end && value >= least && value <= most) return value;
  complain("ohmthread: %s must be a whole number from %ld to %ld; using %ld\n", name, least, most, fallback);
  return fallback;
}
