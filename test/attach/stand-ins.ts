// Stand-ins for ssh, wsl and docker, which run the remote agent on this machine. `npm run prove:ssh` uses the real ssh.
import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findOnPath } from '../../src/toolchain/find-on-path.js';

const CONTAINER = `case $1 in
  image) test -e "$0.image" ;;
  build) : > "$0.image" ;;
  run) case " $* " in *" --log-driver=none "*) ;; *) echo "this would log the protocol" >&2; exit 1 ;; esac
    while [ "$1" != node ]; do shift; done; exec "$@" ;;
esac`;

const SCRIPTS = {
  // Like the real one, it hands a single string to a shell, whose start-up file may talk.
  ssh: 'for last; do :; done; echo "Welcome - you have \\$0 mail"; exec sh -c "$last"',
  wsl: 'shift; exec "$@"',
  docker: CONTAINER,
  podman: CONTAINER,
};

/** A directory that can be the whole PATH: the stand-ins, and links to some real tools. Only the agent has all. */
export function pathWith(parent: string, standIns: (keyof typeof SCRIPTS)[], realTools: string[] = []) {
  const PATH = mkdtempSync(join(parent, 'bin-'));
  const remoteTemporary = join(PATH, 'tmp');
  mkdirSync(remoteTemporary);
  const { OHMSCOPE_QEMU = '', OHMSCOPE_CACHE = '' } = process.env;
  const remote = Object.entries({ PATH: process.env.PATH, TMPDIR: remoteTemporary, OHMSCOPE_QEMU, OHMSCOPE_CACHE });
  const prelude = `#!/bin/sh\nexport ${remote.map(([name, value]) => `${name}='${value}'`).join(' ')}\ncd /\n`;
  for (const name of standIns) writeFileSync(join(PATH, name), prelude + SCRIPTS[name], { mode: 0o755 });
  for (const name of realTools) symlinkSync(findOnPath(name) ?? name, join(PATH, name));
  return { PATH, remoteTemporary };
}

/** The environment in which Node believes that it runs on another kind of machine. */
export const pretending = (facts: object) => ({
  NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(
    `for (const [name, value] of Object.entries(${JSON.stringify(facts)})) Object.defineProperty(process, name, { value })`,
  )}`,
});
