import { expect, test } from 'vitest';
import { ElfFile } from '../../src/elf/index.js';
import { UserError } from '../../src/errors.js';

function header({ wordSize = 2, machine = 62, type = 2 }) {
  const bytes = Buffer.alloc(64);
  bytes.set([0x7f, 0x45, 0x4c, 0x46, wordSize, 1]);
  bytes.writeUInt16LE(type, 16);
  bytes.writeUInt16LE(machine, 18);
  return bytes;
}

test.each([
  ['is empty', Buffer.alloc(0)],
  ['is a script', Buffer.from('#!/bin/sh\n')],
  ['is a macOS program', Buffer.from('cffaedfe0c000001', 'hex')],
  ['is a Windows program', Buffer.from('MZ\x90')],
  ['is a library archive', Buffer.from('!<arch>\n')],
  ['is not a Linux program', Buffer.from('all: a.out\n')],
  ['is built for ARM64', header({ machine: 183 })],
  ['is built for another CPU (ELF machine 999)', header({ machine: 999 })],
  ['is a 32-bit program', header({ wordSize: 1, machine: 3 })],
  ['is a core dump', header({ type: 4 })],
  ['is damaged', header({}).subarray(0, 30)],
])('says that a file %s, and what to do', (problem, bytes) => {
  const opening = () => new ElfFile(bytes, 'my file');
  expect(opening).toThrow(UserError);
  expect(opening).toThrow(`my file ${problem}`);
  expect(opening).toThrow(/\n\w/);
});
