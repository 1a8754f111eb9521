// After a kill -9 no code of ours runs, and QEMU would spin on without its client.
// So a tiny shell waits for its standard input to close, which the kernel sees to, and then cleans up.
import { spawn } from 'node:child_process';

// Killed between starting QEMU and naming it, we leave it to be found by the socket in its command line.
const SCRIPT = `
read -r group && read -r _
[ -n "$group" ] || group=$(echo "$SOCKET_DIRECTORY" | grep -lsaF -f - /proc/[0-9]*/cmdline | cut -d/ -f3)
for leader in $group; do kill -s KILL -- "-$leader"; done
rm -rf -- "$SOCKET_DIRECTORY"
`;

export interface Watchdog {
  guard(processGroup: number): void;
  dismiss(): Promise<void>;
}

export function startWatchdog(socketDirectory: string): Watchdog {
  // With our environment, it can be told for one of this run's processes.
  const shell = spawn('/bin/sh', ['-c', SCRIPT], {
    env: { ...process.env, SOCKET_DIRECTORY: socketDirectory, PATH: '/usr/bin:/bin' },
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  // A guest can be watched without this shell, should it fail.
  shell.stdin.on('error', () => {});
  const ended = new Promise((settle) => shell.once('exit', settle).on('error', settle));
  return {
    guard: (processGroup) => shell.stdin.write(`${processGroup}\n`),
    async dismiss() {
      shell.kill('SIGKILL');
      await ended;
    },
  };
}
