/** Live tests compile guests with the host's own compilers, and run them natively as well as under QEMU. */
export const HOST_RUNS_GUESTS = process.platform === 'linux' && process.arch === 'x64';

export const LIVE_TESTS = '**/*.live.test.{ts,tsx}';
