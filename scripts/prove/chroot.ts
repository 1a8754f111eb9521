// A Debian system with a file system of its own. Its mounts, and the emulator for another CPU, exist only inside a
// private namespace, so nothing is left on this machine. It needs root, debootstrap, and Linux 6.7 for another CPU.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { withApt } from '../../src/toolchain/apt.js';
import { findOnPath } from '../../src/toolchain/find-on-path.js';
import { IS_ROOT, scratch } from './common.js';

export type Architecture = 'amd64' | 'arm64';

export const ORDINARY_USER = 'node';
const PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
/** The start of an arm64 executable, and which of its bits count, as the kernel wants them written. */
const ARM64_ELF = [
  String.raw`\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\xb7\x00`,
  String.raw`\xff\xff\xff\xff\xff\xff\xff\x00\xff\xff\xff\xff\xff\xff\xff\xff\xfe\xff\xff\xff`,
].join(':');

/** Where this machine's own apt gets Debian from. */
async function debianMirror(): Promise<string> {
  const { stdout } = await execa('apt-get', [
    'indextargets',
    '--no-release-info',
    '--format',
    '$(RELEASE) $(REPO_URI)',
  ]);
  const mirror = /^[a-z]+ (\S+\/debian)\/?$/m.exec(stdout)?.[1];
  assert(mirror, 'This proof needs a machine whose apt sources are those of Debian.');
  return mirror;
}

async function arm64Emulator(): Promise<string> {
  const installed = findOnPath('qemu-aarch64-static');
  if (installed) return installed;
  await withApt(console.error, async (apt) => {
    for (const file of await apt.download(['qemu-user-static', 'qemu-user']))
      await execa('dpkg-deb', ['-x', file, scratch]);
  });
  return join(scratch, 'usr', 'bin', 'qemu-aarch64-static');
}

/** Returns the id of a process that holds the namespace for as long as we live. */
async function openNamespace(): Promise<number> {
  const holder = spawn('unshare', ['--user', '--mount', 'sh', '-c', 'echo; read _'], { stdio: ['pipe', 'pipe', 2] });
  await once(holder.stdout ?? holder, 'data');
  for (const map of ['uid_map', 'gid_map']) writeFileSync(`/proc/${holder.pid}/${map}`, '0 0 65536');
  holder.stdout?.destroy();
  holder.unref();
  return holder.pid ?? 0;
}

export class Chroot {
  private constructor(
    readonly directory: string,
    private readonly inNamespace: string[],
  ) {}

  /** A minimal system like Debian's container image, with one ordinary user. One that `directory` has is used again. */
  static async open(directory: string, suite: string, architecture: Architecture): Promise<Chroot> {
    assert(IS_ROOT && findOnPath('debootstrap'), 'This proof needs root and debootstrap.');
    const mirror = await debianMirror();
    if (!existsSync(join(directory, 'etc', 'debian_version'))) {
      await execa('debootstrap', [
        '--foreign',
        '--variant=minbase',
        `--arch=${architecture}`,
        suite,
        directory,
        mirror,
      ]);
    }
    const root = new Chroot(directory, ['--target', String(await openNamespace()), '--user', '--mount']);
    if (architecture === 'arm64') {
      const register = 'mount -t binfmt_misc none "$1" && printf %s "$2" > "$1/register"';
      await root.outside(
        'sh',
        '-c',
        register,
        'sh',
        '/proc/sys/fs/binfmt_misc',
        `:arm64:M::${ARM64_ELF}:${await arm64Emulator()}:F`,
      );
    }
    await root.once('base', async () => {
      if (existsSync(root.path('debootstrap'))) await root.run('container=lxc /debootstrap/debootstrap --second-stage');
      root.useMirror(mirror, suite);
      await root.run(`useradd --create-home ${ORDINARY_USER}`);
    });
    for (const name of ['/proc', '/dev']) await root.outside('mount', '--rbind', name, root.path(name));
    return root;
  }

  path(...parts: string[]): string {
    return join(this.directory, ...parts);
  }

  /** Slow steps are remembered, so that a system that is kept need not go through them again. */
  async once(name: string, step: () => Promise<unknown>): Promise<void> {
    const mark = this.path(`.done-${name}`);
    if (existsSync(mark)) return;
    await step();
    writeFileSync(mark, '');
  }

  /** The words to put before a command, so that it runs in this system. */
  prefix(user = 'root'): string[] {
    const home = user === 'root' ? '/root' : `/home/${user}`;
    const environment = [`PATH=${PATH}`, `HOME=${home}`, 'LANG=C.UTF-8', 'DEBIAN_FRONTEND=noninteractive'];
    const chroot = ['chroot', `--userspec=${user}:${user}`, this.directory];
    return ['nsenter', ...this.inNamespace, ...chroot, 'env', '-i', `--chdir=${home}`, ...environment];
  }

  /** Runs a line of shell, and returns its output. */
  async run(script: string, user = 'root', stdout: 'pipe' | 'inherit' = 'pipe'): Promise<string> {
    const [program = '', ...words] = this.prefix(user);
    return (await execa(program, [...words, 'sh', '-ec', script], { stdin: 'ignore', stdout })).stdout ?? '';
  }

  private async outside(...command: string[]): Promise<void> {
    await execa('nsenter', [...this.inNamespace, ...command]);
  }

  private useMirror(mirror: string, suite: string): void {
    rmSync(this.path('etc/apt/sources.list'), { force: true });
    mkdirSync(this.path('etc/apt/sources.list.d'), { recursive: true });
    const keyring = '/usr/share/keyrings/debian-archive-keyring.gpg';
    const suites = suite === 'unstable' ? suite : `${suite} ${suite}-updates`;
    const source = `Types: deb\nURIs: ${mirror}\nSuites: ${suites}\nComponents: main\nSigned-By: ${keyring}\n`;
    writeFileSync(this.path('etc/apt/sources.list.d/debian.sources'), source);
    writeFileSync(this.path('etc/dpkg/dpkg.cfg.d/unsafe-io'), 'force-unsafe-io\n');
    for (const file of ['/etc/hosts', '/etc/resolv.conf']) cpSync(file, this.path(file), { dereference: true });
  }
}
