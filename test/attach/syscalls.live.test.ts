import { execa } from 'execa';
import { expect, it } from 'vitest';
import { readProgram } from '../../src/launch/read-program.js';
import { findSyscallNumber } from '../../src/target/syscall-number.js';
import { compile, scratchDirectory } from '../helpers/programs.js';
import { attachGuest, connectClient, freshPath, startServe, until } from './helpers.js';

const directory = scratchDirectory();

it('finds the number of each system call in a static program as objdump shows it', async () => {
  const path = await compile(directory, ['-static', attachGuest('blocked.c')]);
  const program = await readProgram(path);
  const { stdout } = await execa('objdump', ['-d', '--no-show-raw-insn', path]);
  // Up to three instructions that leave rax alone may come between the two.
  const calls = [
    ...stdout.matchAll(/\tmov +\$(0x\w+),%eax\n(?:.*\t(?:mov|lea|xor) (?!.*%[er]?a[xl]).*\n){0,3} *(\w+):\tsyscall/g),
  ];
  const codeAt = (address: number, length: number) => program.bytesAt(address, length);
  expect(calls.length).toBeGreaterThan(50);
  expect(calls.map(([, , address]) => findSyscallNumber(codeAt, Number.parseInt(address, 16)))).toEqual(
    calls.map(([, number]) => ({ constant: Number(number) })),
  );
});

it.each([[[]], [['with a kernel thread']]])('an interrupt breaks no blocking call %j', async (args) => {
  const program = await compile(directory, [attachGuest('blocked.c')]);
  const { server, address } = await startServe([program, '--listen', freshPath(directory, 'sock'), '--', ...args]);
  for (const call of ['syscall', 'poll', 'select', 'fgets']) {
    await until(() => server.stdout.endsWith(`${call}\n`));
    // Attaching interrupts the guest. Once it was waiting, it is left about to make its call again.
    await until(async () => {
      expect(server.child.exitCode).toBeNull();
      const client = await connectClient(address);
      const code = await client.readMemory((await client.readRegisters()).address('rip'), 2);
      await client.connection.request('D');
      return code?.toString('hex') === '0f05';
    });
    server.child.stdin?.write('\n');
  }
  expect(await server.ended).toBe(0);
});
