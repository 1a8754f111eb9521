// What `npm start` and `doctor` do on machines that lack something. Each gets a PATH and a cache of its own.
import { mkdirSync, mkdtempSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, it } from 'vitest';
import { packagePath } from '../../src/paths.js';
import { Background, until } from '../attach/helpers.js';
import { pathWith, pretending } from '../attach/stand-ins.js';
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
function withStandInForApt(versions = ['7.2', '11.1.0', '10.0.0']) {
  const env = machine([], ['tar']);
  const rows = versions.flatMap((version) =>
    ['qemu-user', 'qemu-user-static'].map((name) => {
      const bin = join(env.PATH, `${name}=1:${version}+ds-1`, 'usr', 'bin');
      mkdirSync(bin, { recursive: true });
      if (name === 'qemu-user') script(join(bin, 'qemu-x86_64'), `echo "qemu-x86_64 version ${version}"`);
      else symlinkSync('qemu-x86_64', join(bin, 'qemu-x86_64-static'));
      return `${name} | 1:${version}+ds-1 | mirror suite/main amd64 Packages`;
    }),
  );
  const findLists = `lists='${env.PATH}'; for word; do case $word in Dir::State::Lists=*) lists=\${word#*=} ;; esac; done`;
  script(join(env.PATH, 'dpkg-deb'), 'exec /bin/cat "$2"');
  script(join(env.PATH, 'apt-cache'), `${findLists}; [ ! -e "$lists/index" ] || echo '${rows.join('\n')}'`);
  script(
    join(env.PATH, 'apt-get'),
    `${findLists}
     if [ "$word" = update ]; then : > "$lists/index"
     elif [ -e "$lists/index" ]; then tar -cf package.deb -C "${env.PATH}/$word" .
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

  it('says to start a Docker that is installed but stopped', async () => {
    const env = { ...machine([]), ...pretending({ platform: 'darwin', arch: 'arm64' }) };
    script(join(env.PATH, 'docker'), 'echo "Cannot connect to the Docker daemon" >&2; exit 1');
    const { stderr } = await start(env);
    expect(stderr).toMatch(/does not answer. It says: Cannot connect[\s\S]*To go live: Start Docker Desktop/);
    expect(stderr).not.toMatch(/Install Docker/i);
  });

  it.each([
    ['apt-get', /To go live: sudo apt-get install qemu-user gcc-x86-64-linux-gnu libc6-dev-amd64-cross$/m],
    ['dnf', /To go live: Install Docker or Podman/],
  ])('asks for no plain gcc on ARM with %s', async (manager, cure) => {
    const env = { ...machine([]), ...pretending({ arch: 'arm64' }) };
    for (const name of [manager, 'gcc']) script(join(env.PATH, name), '');
    expect((await start(env)).stderr).toMatch(cure);
  });

  it('refuses to go on without an option that npm has kept', async () => {
    const { stderr, exitCode } = await execa('npm', ['start', 'demo', '--break', 'main'], {
      cwd: packagePath(),
      reject: false,
      timeout: 60_000,
    });
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('npm has kept --break for itself')]);
  });

  it('never replays in place of a program that was asked for', async () => {
    expect(await start(machine([]), 'philosophers')).toMatchObject({ exitCode: 2, stdout: '' });
  });

  it('takes the first backend that works', async () => {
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

  it('fetches the newest QEMU once, although apt has no lists', async () => {
    const env = withStandInForApt();
    const first = await ohmscope(['doctor', '--fix'], { env });
    expect(first.stderr).toMatch(/private copy[\s\S]*Fetching QEMU/);
    expect(first.stdout).toContain(`${join(env.OHMSCOPE_CACHE, 'qemu', 'qemu-x86_64')} (11.1.0)`);
    expect(readdirSync(env.OHMSCOPE_CACHE)).toEqual(['qemu']);
    expect((await ohmscope(['doctor', '--fix'], { env })).stderr).toBe('');
  });

  it('says when QEMU is a slow one, and then prefers the newer one that it fetches', async () => {
    const env = withStandInForApt();
    writeFileSync(join(env.PATH, 'index'), '');
    script(join(env.PATH, 'qemu-x86_64'), 'echo "qemu-x86_64 version 8.2.2"');
    expect((await ohmscope(['doctor'], { env })).stdout).toMatch(/8\.2\.2.*\n.*slow.*\n.*--fix` fetches QEMU 11\.1\.0/);
    const { stdout } = await ohmscope(['doctor', '--fix'], { env });
    expect(stdout).toContain('qemu-x86_64 (11.1.0)');
    expect(stdout).not.toContain('slow');
  });

  it('keeps no emulator that does not run', async () => {
    const env = withStandInForApt(['10.0.0']);
    script(join(env.PATH, 'qemu-user=1:10.0.0+ds-1/usr/bin/qemu-x86_64'), 'exit 127');
    const { stderr, exitCode } = await ohmscope(['doctor', '--fix'], { env });
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining('Run: sudo apt-get install qemu-user')]);
    expect(readdirSync(env.OHMSCOPE_CACHE)).toEqual([]);
  });
});

describe.concurrent('--via wsl', () => {
  /** Writes as wsl.exe does, to stdout. One that is too old ignores WSL_UTF8. */
  function failingWsl(text: string, encoding: 'utf8' | 'utf16le', then = 'exit 1') {
    const env = machine([]);
    writeFileSync(join(env.PATH, 'message'), text, encoding);
    script(join(env.PATH, 'wsl'), `/bin/cat '${env.PATH}/message'; ${then}`);
    return env;
  }

  it.each([
    [
      ['Keine Distributionen.\r\nFehlercode: Wsl/WSL_E_DEFAULT_DISTRO_NOT_FOUND', 'utf16le'],
      'has no Linux distribution',
    ],
    [['Die Virtualisierung ist für WSL2 nötig.\r\n', 'utf8'], 'It says: Die Virtualisierung ist für WSL2 nötig.'],
    [['Press any key to install.', 'utf16le', 'exec /bin/sleep 1000'], 'It says: Press any key to install.'],
  ] as const)('passes on what wsl.exe says: %j', async (failure, text) => {
    const { stderr, exitCode } = await ohmscope(['--via', 'wsl'], { env: failingWsl(...failure) });
    expect([exitCode, stderr]).toEqual([2, expect.stringContaining(text)]);
  });

  it('names one command for a fresh distribution', async () => {
    const env = machine([], ['sh', 'uname']);
    script(join(env.PATH, 'wsl'), 'shift; exec "$@"');
    script(join(env.PATH, 'apt-get'), '');
    expect((await ohmscope(['--via', 'wsl'], { env: { ...env, HOME: directory } })).stderr).toContain(
      'Run: wsl --user root --exec sh -c "apt-get update && apt-get install --yes gcc g++"',
    );
  });
});
