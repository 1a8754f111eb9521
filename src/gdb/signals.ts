// The protocol numbers signals in GDB's own way, which is not Linux's.

// biome-ignore format: a table
const CLASSIC = [
  '', 'HUP', 'INT', 'QUIT', 'ILL', 'TRAP', 'ABRT', 'EMT', 'FPE', 'KILL', 'BUS', 'SEGV', 'SYS', 'PIPE', 'ALRM', 'TERM',
  'URG', 'STOP', 'TSTP', 'CONT', 'CHLD', 'TTIN', 'TTOU', 'IO', 'XCPU', 'XFSZ', 'VTALRM', 'PROF', 'WINCH', 'LOST',
  'USR1', 'USR2', 'PWR',
];

/** GDB's numbers 45 to 75 are Linux's real-time signals 33 to 63. */
const REAL_TIME = { first: 45, last: 75, toLinux: -12 };

export const SIGINT = 2;
export const SIGQUIT = 3;
export const SIGTRAP = 5;
export const SIGKILL = 9;
export const SIGSEGV = 11;
export const SIGALRM = 14;
export const SIGURG = 16;

export function signalName(signal: number): string {
  if (CLASSIC[signal]) return `SIG${CLASSIC[signal]}`;
  if (signal >= REAL_TIME.first && signal <= REAL_TIME.last) return `SIG${signal + REAL_TIME.toLinux}`;
  return `signal ${signal}`;
}

/** Takes `SIGALRM`, `alrm`, `SIG34` or `SIGRTMIN+1`. */
export function signalNumber(name: string): number | undefined {
  const bare = name.toUpperCase().replace(/^SIG/, '');
  if (bare && CLASSIC.includes(bare)) return CLASSIC.indexOf(bare);
  const realTime = /^RTMIN(?:\+(\d+))?$/.exec(bare);
  const signal = (realTime ? 34 + Number(realTime[1] ?? 0) : Number(bare)) - REAL_TIME.toLinux;
  return signal >= REAL_TIME.first && signal <= REAL_TIME.last ? signal : undefined;
}
