import { UserError } from '../errors.js';
import { Cursor, type Region } from './cursor.js';

const X86_64 = 62;
const MACHINES: Record<number, string> = {
  2: 'SPARC',
  3: '32-bit x86',
  8: 'MIPS',
  20: 'PowerPC',
  21: 'PowerPC 64',
  22: 'IBM Z (s390)',
  40: '32-bit ARM',
  43: 'SPARC 64',
  83: 'AVR',
  183: 'ARM64 (AArch64)',
  243: 'RISC-V',
  258: 'LoongArch',
};
const MACH_O = ['cffaedfe', 'cefaedfe', 'feedface', 'feedfacf', 'cafebabe'];
const FOR_LINUX = 'Build it for x86-64 Linux, for example with x86_64-linux-gnu-gcc -g, or name its sources instead.';
const LINK_IT = 'Link it into a program first, for example with gcc -g, and name that.';

function rejectOtherFormat({ bytes, file }: Region): never {
  const startsWith = (text: string) => bytes.toString('latin1', 0, text.length) === text;
  if (bytes.length === 0) throw new UserError(`${file} is empty.`, 'Build it again.');
  if (startsWith('#!')) {
    throw new UserError(`${file} is a script, not a compiled program.`, 'Name the executable that it starts.');
  }
  if (MACH_O.includes(bytes.toString('hex', 0, 4))) {
    throw new UserError(`${file} is a macOS program (Mach-O), not a Linux one.`, FOR_LINUX);
  }
  if (startsWith('MZ')) throw new UserError(`${file} is a Windows program (PE), not a Linux one.`, FOR_LINUX);
  if (startsWith('!<arch>')) throw new UserError(`${file} is a library archive, not a program.`, LINK_IT);
  throw new UserError(
    `${file} is not a Linux program: it has no ELF header.`,
    'Name an x86-64 Linux executable, or its C and assembly sources.',
  );
}

/** Throws unless this is a linked x86-64 program or library, and says what it is instead. */
export function requireProgram(region: Region): void {
  const { bytes, file } = region;
  if (bytes.toString('latin1', 0, 4) !== '\x7fELF') rejectOtherFormat(region);
  const cursor = new Cursor(region);
  const header = cursor.take(20);
  const machine = header[5] === 2 ? header.readUInt16BE(18) : header.readUInt16LE(18);
  if (header[4] === 1 && (machine === 3 || machine === X86_64)) {
    throw new UserError(`${file} is a 32-bit program, not an x86-64 one.`, 'Rebuild it without -m32 or -mx32.');
  }
  if (machine !== X86_64) {
    const cpu = MACHINES[machine] ?? `another CPU (ELF machine ${machine})`;
    throw new UserError(`${file} is built for ${cpu}, not for x86-64.`, FOR_LINUX);
  }
  const type = header.readUInt16LE(16);
  if (type === 1) throw new UserError(`${file} is an object file, not a program.`, LINK_IT);
  if (type === 4) throw new UserError(`${file} is a core dump, not a program.`, 'Name the program that wrote it.');
  if (header[4] !== 2 || header[5] !== 1 || (type !== 2 && type !== 3)) cursor.fail('is not that of a program');
}
