// What `npm start` and `doctor` do on machines that lack something. Each gets a PATH and a cache of its own.
import { mkdirSync, mkdtempSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, it } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { Background, until } from '../attach/helpers.js';
import { pathWith } from '../attach/stand-ins.js';
import { ohmscope, scratchDirectory } from '../helpers/programs.js';

const directory = scratchDirectory();
const START = packagePath('dist', 'start.js');

function machine(...tools: [Parameters<typeof pathWith>[1], string[]?]) {
  const { PATH } = pathWith(directory, ...tools);
  return { PATH, OHMSCOPE_CACHE: mkdtempSync(join(directory, 'cache-')), OHMSCOPE_QEMU: '', OHMSCOPE_VIA: '' };
}

const start = (env: Record<string, string>, ...args: string[]) =>
  execa(process.execPath, [START, ...args], { env, reject: false });
const script = (path: string, text: string) => writeFileSync(path, `#!/bin/sh\n${text}\n`, { mode: 0o755 });

/** Has no lists until it is updated into a private directory. Only its qemu-user holds an emulator, as in Debian 13. */
function withStandInForApt() {
  const env = machine([], ['tar']);
  for (const name of ['qemu-user', 'qemu-user-static'])
    mkdirSync(join(env.PATH, `${name}.d`, 'usr', 'bin'), { recursive: true });
  script(join(env.PATH, 'qemu-user.d/usr/bin/qemu-x86_64'), 'echo "qemu-x86_64 version 10.0.0"');
  symlinkSync('qemu-x86_64', join(env.PATH, 'qemu-user-static.d/usr/bin/qemu-x86_64-static'));
  script(join(env.PATH, 'dpkg-deb'), 'exec /bin/cat "$2"');
  script(
    join(env.PATH, 'apt-get'),
    `for word; do case $word in Dir::State::Lists=*) lists=\${word#*=} ;; esac; done
     if [ "$word" = update ]; then : > "$lists/index"
     elif [ -e "$lists/index" ]; then tar -cf "$word.deb" -C "${env.PATH}/$word.d" .
     else echo "E: Unable to locate package $word" >&2; exit 100; fi`,
  );
  return env;
}

describe('npm start', () => {
  it('passes its arguments on, relative to where it was typed, and has nothing to set up again', async () => {
    const env = { INIT_CWD: packagePath('guest', 'examples'), npm_lifecycle_event: 'start' };
    const { stdout, stderr } = await execa(
      process.execPath,
      [packagePath('scripts', 'start.mjs'), 'report', 'demo.trace.gz'],
      { env },
    );
    expect(stdout).toContain('baker');
    expect(stderr).toBe('');
  });

  it('replays the labelled recording where nothing can run a guest, and names the command', async () => {
    const env = machine([]);
    script(join(env.PATH, 'dnf'), '');
    const { stdout, stderr, exitCode } = await start(env);
    expect(stderr).toContain('A recording, not a live run. To go live: sudo dnf install qemu-user gcc');
    expect([exitCode, stdout]).toEqual([0, expect.stringContaining('switch 100 ')]);
  });

  it('never replays in place of a program that was asked for', async () => {
    expect(await start(machine([]), 'philosophers')).toMatchObject({ exitCode: 2, stdout: '' });
  });

  it('takes the first way that works', async () => {
    const env = machine(['podman']);
    script(join(env.PATH, 'docker'), 'exit 1');
    const watcher = new Background(process.execPath, [START], env);
    await until(() => watcher.stdout.includes('switch 10 '));
    expect(watcher.stderr).toMatch(/using --via podman\n.*Building the podman image/);
  });
});

describe('doctor', () => {
  it('finds this machine fit, by building and running a guest', async () => {
    const { stdout, exitCode } = await ohmscope(['doctor']);
    expect(stdout).toMatch(/^ok +QEMU +.*\(\d+\.\d+[\s\S]*^ok +a guest/m);
    expect(exitCode).toBe(0);
  });

  it('names what is missing and the command that mends it', async () => {
    const env = machine([]);
    script(join(env.PATH, 'pacman'), '');
    const { stdout, exitCode } = await ohmscope(['doctor'], { env });
    expect(stdout).toMatch(/missing +QEMU.*\n.*sudo pacman -S qemu-user[\s\S]*missing +docker/);
    expect(exitCode).toBe(1);
  });

  it('fetches QEMU once, although apt has no lists', async () => {
    const env = withStandInForApt();
    const first = await ohmscope(['doctor', '--fix'], { env });
    expect(first.stderr).toMatch(/Fetching QEMU[\s\S]*private copy/);
    expect(first.stdout).toContain(`${join(env.OHMSCOPE_CACHE, 'qemu', 'qemu-x86_64')} (10.0.0)`);
    expect(readdirSync(env.OHMSCOPE_CACHE)).toEqual(['qemu']);
    expect((await ohmscope(['doctor', '--fix'], { env })).stderr).toBe('');
  });

  it('keeps no emulator that does not run', async () => {
    const env = withStandInForApt();
    script(join(env.PATH, 'qemu-user.d/usr/bin/qemu-x86_64'), 'exit 127');
    const { stderr, exitCode } = await ohmscope(['doctor', '--fix'], { env });
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('Run: sudo apt-get install qemu-user')]);
    expect(readdirSync(env.OHMSCOPE_CACHE)).toEqual([]);
  });
});
