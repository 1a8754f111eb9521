import { expect, test } from 'vitest';
import { decodeInstructions } from '../../src/runtimes/generic/instructions.js';
import { findStackSwitches } from '../../src/runtimes/generic/stack-loads.js';

const switchesIn = (hex) => findStackSwitches(decodeInstructions(Buffer.from(hex.replaceAll(' ', ''), 'hex'), 0x1000));

test.each([
  // push rbx; mov [rdi],rsp; mov rsp,rsi; pop rbx; ret
  [
    'a routine that swaps',
    '53 488927 4889f4 5b c3',
    { address: 0x1000, isEntry: true, savesStack: true, exits: [0x1008] },
  ],
  // mov rsp,[rdi+48]; jmp rdx
  ['one that only restores', '488b6730 ffe2', { address: 0x1000, isEntry: true, savesStack: false, exits: [0x1004] }],
  // mov rdi,rsp; call +0; mov rsp,rax; ret
  ['one that asks a scheduler', '4889e7 e800000000 4889c4 c3', { isEntry: true, exits: [0x100b] }],
  // mov rax,rsp; mov [rdi],rax; mov rax,[rsi]; mov rsp,rax; ret
  ['one that uses a register for both', '4889e0 488907 488b06 4889c4 c3', { isEntry: true, exits: [0x100c] }],
  // test edi,edi; je +4; nop; mov rsp,rsi; ret
  ['one that may skip the load', '85ff 7404 90 4889f4 c3', { address: 0x1000, isEntry: true, exits: [0x1008] }],
  // test edi,edi; je +5; nop; mov rsp,rsi; ret; ret
  [
    'a function that may return without it',
    '85ff 7405 90 4889f4 c3 c3',
    { address: 0x1004, isEntry: false, exits: [0x1008] },
  ],
  // sub rsp,rdi; mov rax,rsp; sub rax,rsi; sub rsp,rax; call +0
  ['an array that reaches another stack', '4829fc 4889e0 4829f0 4829c4 e800000000', { exits: [0x100c] }],
  // mov rbx,rsp; call +0; test rax,rax; je +11; sub rax,rbx; add rsp,rax; call +0; ret
  [
    'a shift by a distance',
    '4889e3 e800000000 4885c0 740b 4829d8 4801c4 e800000000 c3',
    { shift: 0x1010, exits: [0x1018] },
  ],
])('%s is a switch', (_, code, found) => {
  expect(switchesIn(code)).toMatchObject([found]);
});

test.each([
  // push rbp; mov rbp,rsp; leave; ret
  ['a frame', '55 4889e5 c9 c3'],
  // mov rbx,rsp; sub rsp,rdi; call +0; mov rsp,rbx; ret
  ['an array of variable length', '4889e3 4829fc e800000000 4889dc c3'],
  // push rbp; mov rbp,rsp; mov [rbp-8],rsp; sub rsp,rdi; mov rax,[rbp-8]; mov rsp,rax; leave; ret
  ['the same through the frame', '55 4889e5 488965f8 4829fc 488b45f8 4889c4 c9 c3'],
  // sub rsp,rdi; mov rbx,rsp; lea rax,[rbx+8]; sub rax,rbx; sub rsp,rax; call +0
  ['an array as long as a part of another', '4829fc 4889e3 488d4308 4829d8 4829c4 e800000000'],
  // sub rsp,rbx; call +0; add rsp,rbx; ret
  ['room that is given back', '4829dc e800000000 4801dc c3'],
  // lea r10,[rsp+8]; and rsp,-32; push r10; call +0; pop r10; lea rsp,[r10-8]; ret
  ['a realigned frame', '4c8d542408 4883e4e0 4152 e800000000 415a 498d62f8 c3'],
  // mov rbx,rsp; test edi,edi; jne +2; pop rbx; ret; mov rsp,rbx; ret
  ['a restore that lies behind an early return', '4889e3 85ff 7502 5b c3 4889dc c3'],
])('%s is none', (_, code) => {
  expect(switchesIn(code)).toEqual([]);
});
