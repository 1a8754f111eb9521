// After a kill -9 no code of ours can put the terminal right, so a tiny shell waits for that.
import { spawn } from 'node:child_process';

// An interactive shell may have set its own line mode by then. Only ours turns the signal keys off.
const SCRIPT = 'exec 3<&1; read -r _; printf %s "$1"; case $(stty -a <&3) in *-isig*) stty sane <&3; esac';

/** Has `sequence` written to the terminal if this process dies. Returns the function that calls that off. */
export function restoreAfterKill(sequence: string): () => void {
  if (process.platform === 'win32') return () => {};
  const shell = spawn('/bin/sh', ['-c', SCRIPT, 'sh', sequence], {
    stdio: ['pipe', 'inherit', 'ignore'],
    detached: true,
  });
  shell.on('error', () => {});
  return () => void shell.kill('SIGKILL');
}
