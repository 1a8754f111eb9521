/* What the last thread to block does while none can run. */
#ifndef IDLE_H
#define IDLE_H

#pragma GCC visibility push(hidden)
void wait_while_idle(void);
#pragma GCC visibility pop

#endif
