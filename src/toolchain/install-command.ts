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

export function packagesOf(tools: Tool[]): string[] {
  const { packages } = hostManager();
  return [...new Set(tools.map((tool) => packages[tool] ?? USUAL_PACKAGES[tool] ?? tool))];
}

/** The one command that installs these tools on this Linux distribution. */
export function installCommand(tools: Tool[]): string {
  const { program, install } = hostManager();
  return ['sudo', program, install, ...packagesOf(tools)].join(' ');
}
