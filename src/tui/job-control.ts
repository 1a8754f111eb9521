// Ctrl-Z and SIGTSTP. In raw mode the terminal no longer turns the key into the signal.
import type { Source } from './session/source.js';
import type { Terminal } from './terminal.js';

/** A guest that blocks every signal cannot be paused. */
const LONGEST_WAIT_MS = 1000;

/** Resolves to whether the guest was running. Unless it is paused, the time away would count as one long slice. */
function pauseGuest({ live, status }: Source): Promise<boolean> {
  if (!live || status?.current().state !== 'running') return Promise.resolve(false);
  return new Promise((resolve) => {
    const done = () => {
      unsubscribe();
      clearTimeout(timer);
      resolve(true);
    };
    const unsubscribe = status.subscribe(() => status.current().state !== 'running' && done());
    const timer = setTimeout(done, LONGEST_WAIT_MS);
    live.send({ do: 'pause' });
  });
}

export function handleSuspension(terminal: Terminal, source: Source): { suspend(): void; stop(): void } {
  let isActive = process.platform !== 'win32';
  let isSuspending = false;
  const onSignal = () => void suspend(process.pid);

  async function suspend(receiver: number): Promise<void> {
    if (!isActive || isSuspending) return;
    isSuspending = true;
    const wasRunning = await pauseGuest(source);
    isSuspending = false;
    if (!isActive) return;
    process.off('SIGTSTP', onSignal);
    terminal.lend(() => process.kill(receiver, 'SIGTSTP'));
    process.on('SIGTSTP', onSignal);
    if (wasRunning && !source.status?.current().message) source.live?.send({ do: 'resume' });
  }

  if (isActive) process.on('SIGTSTP', onSignal);
  return {
    // The key stops the whole job, since the shell may be waiting for npm and not for us.
    suspend: () => void suspend(0),
    stop() {
      isActive = false;
      process.off('SIGTSTP', onSignal);
    },
  };
}
