// The tests' own tools. Those that are missing are unpacked into the user's cache, behind small wrappers.
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { execa } from 'execa';
import { messageOf, UserError } from '../../src/errors.js';
import { cachePath } from '../../src/paths.js';
import { hasApt, withApt } from '../../src/toolchain/apt.js';
import { findOnPath } from '../../src/toolchain/find-on-path.js';
import { aptPackagesOf, installCommand, type Tool } from '../../src/toolchain/install-command.js';

const PREREQUISITES: Tool[] = ['gcc', 'make'];
const FETCHABLE: Tool[] = ['tmux', 'gdb', 'gdbserver', 'clang', 'g++', 'readelf', 'pgrep', 'ps'];

const missingOf = (tools: Tool[]) => tools.filter((tool) => !findOnPath(tool));
const wrapperPath = (name: string) => cachePath('tools', 'bin', name);

// The C++ library is unpacked here, while the rest of what gcc links with is installed.
const FIND_CXX_LIBRARY = [
  'version=$(gcc -dumpversion)',
  'export CPLUS_INCLUDE_PATH="$usr/include/c++/$version:$usr/include/x86_64-linux-gnu/c++/$version"',
  'export LIBRARY_PATH="$usr/lib/gcc/x86_64-linux-gnu/$version"',
  'set -- -B"$(dirname "$(gcc -print-libgcc-file-name)")/" "$@"',
];

function writeWrapper(name: string, bin: string): void {
  const script = [
    '#!/bin/sh',
    'usr="$(dirname "$0")/../root/usr"',
    'export LD_LIBRARY_PATH="$usr/lib/x86_64-linux-gnu:$usr/../lib/x86_64-linux-gnu:$usr/lib"',
    ...(name.endsWith('++') ? FIND_CXX_LIBRARY : []),
    `exec "$usr/${bin}/${name}" "$@"`,
  ];
  writeFileSync(wrapperPath(name), `${script.join('\n')}\n`, { mode: 0o755 });
}

async function unpack(tools: Tool[], onProgress: (message: string) => void): Promise<void> {
  onProgress(`Fetching ${tools.join(', ')} for the tests into ${cachePath('tools')}, which needs no root`);
  mkdirSync(cachePath('tools', 'bin'), { recursive: true });
  await withApt(onProgress, async (apt) => {
    const files = await apt.download(aptPackagesOf(tools), { withDependencies: true });
    for (const file of files) await execa('dpkg-deb', ['--extract', file, cachePath('tools', 'root')]);
  });
  for (const name of tools.flatMap((tool) => (tool === 'clang' ? [tool, 'clang++'] : [tool]))) {
    // Debian 12 still ships a few programs in /bin.
    const bin = ['bin', '../bin'].find((directory) => existsSync(cachePath('tools', 'root', 'usr', directory, name)));
    if (!bin) continue;
    writeWrapper(name, bin);
    const trial = await execa(wrapperPath(name), [name === 'tmux' ? '-V' : '--version'], { reject: false });
    if (trial.failed) rmSync(wrapperPath(name));
  }
}

/** Puts every tool on this process's PATH, or throws with the command that installs the rest. */
export async function ensureTestTools(onProgress: (message: string) => void): Promise<void> {
  process.env.PATH += delimiter + cachePath('tools', 'bin');
  if (missingOf(PREREQUISITES).length === 0 && missingOf(FETCHABLE).length > 0 && hasApt()) {
    await unpack(missingOf(FETCHABLE), onProgress).catch((error) => onProgress(messageOf(error)));
  }
  const missing = missingOf([...PREREQUISITES, ...FETCHABLE]);
  if (missing.length > 0) {
    throw new UserError(`The tests need ${missing.join(', ')}.`, `Run: ${installCommand(missing)}`);
  }
}
