import { findOnPath } from './find-on-path.js';

export type Tool =
  'qemu' | 'gcc' | 'make' | 'g++' | 'clang' | 'gdb' | 'gdbserver' | 'readelf' | 'tmux' | 'pgrep' | 'ps';

interface PackageManager {
  program: string;
  install: string;
  /** Where a package is not named after its tool. */
  packages: Partial<Record<Tool, string>>;
}

const APT: PackageManager = { program: 'apt-get', install: 'install', packages: { qemu: 'qemu-user' } };
const MANAGERS: PackageManager[] = [
  APT,
  { program: 'dnf', install: 'install', packages: { qemu: 'qemu-user', 'g++': 'gcc-c++', gdbserver: 'gdb-gdbserver' } },
  { program: 'pacman', install: '-S', packages: { qemu: 'qemu-user', 'g++': 'gcc', gdbserver: 'gdb' } },
  { program: 'zypper', install: 'install', packages: { qemu: 'qemu-linux-user', 'g++': 'gcc-c++' } },
  { program: 'apk', install: 'add', packages: { qemu: 'qemu-x86_64', gdbserver: 'gdb' } },
];

/** On all of them. dnf and pacman know procps-ng by its old name too. */
const USUAL_PACKAGES: PackageManager['packages'] = { readelf: 'binutils', pgrep: 'procps', ps: 'procps' };

const hostManager = () => MANAGERS.find(({ program }) => findOnPath(program)) ?? APT;

/** On another CPU the plain gcc cannot build a guest. */
const APT_CROSS_PACKAGES: PackageManager['packages'] = {
  gcc: 'gcc-x86-64-linux-gnu libc6-dev-amd64-cross',
  'g++': 'g++-x86-64-linux-gnu',
};

function packagesOf(tools: Tool[], { packages }: Pick<PackageManager, 'packages'>): string[] {
  return [...new Set(tools.flatMap((tool) => (packages[tool] ?? USUAL_PACKAGES[tool] ?? tool).split(' ')))];
}

export function aptPackagesOf(tools: Tool[], cross = false): string[] {
  return packagesOf(tools, { packages: { ...APT.packages, ...(cross && APT_CROSS_PACKAGES) } });
}

/** Only apt is known to have a whole cross toolchain for x86-64, with its C library. */
export const hasCrossPackages = (): boolean => hostManager() === APT;

/** The one command that installs these tools on this Linux distribution. */
export function installCommand(tools: Tool[], cross = process.arch !== 'x64'): string {
  const manager = hostManager();
  const packages = manager === APT ? aptPackagesOf(tools, cross) : packagesOf(tools, manager);
  return ['sudo', manager.program, manager.install, ...packages].join(' ');
}
