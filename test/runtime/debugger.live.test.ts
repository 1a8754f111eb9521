import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { beforeAll, expect, test } from 'vitest';
import { buildProgram } from '../../src/toolchain/build.js';
import { GDB_OPTIONS, scratchDirectory } from '../helpers/programs.js';
import { testFile } from './run.js';

const directory = scratchDirectory();
let program: string;
beforeAll(async () => {
  program = await buildProgram([testFile('programs', 'in-libc.c')]);
});

/** Runs gdb's commands, once every thread has run and the first parser has been found inside the C library. */
async function gdb(commands: string): Promise<string> {
  const script = join(directory, `${randomUUID()}.gdb`);
  // The library's inner functions may have no names, so its address tells.
  const start =
    'handle SIGALRM stop print pass\nrun\nwhile threads[4].state != 3 || tid != 2 || (long)$pc < 0x7f0000000000\ncontinue\nend';
  writeFileSync(script, `${start}\necho ===\\n\n${commands}\n`);
  const { stdout } = await execa('gdb', [...GDB_OPTIONS, '-x', script, program], { timeout: 60_000 });
  return stdout.slice(stdout.indexOf('==='));
}

const functionsIn = (text: string) => [...text.matchAll(/^#\d+ +(?:0x\w+ in )?(\S+)/gm)].map(([, name]) => name);

test.concurrent("a backtrace from the C library ends at the thread's start", async () => {
  expect(functionsIn(await gdb('bt')).slice(-2)).toEqual(['parser', 'ohmthread_start']);
});

test.concurrent('a backtrace gets past the return address that a deferred preemption has swapped', async () => {
  const text = await gdb('tbreak *$pc\ncontinue\nbt');
  expect(functionsIn(text).slice(-3)).toEqual(['deferred_preemption', 'parser', 'ohmthread_start']);
});

test.concurrent('the TCBs and the journal tell what each thread is doing', async () => {
  const text = await gdb(
    [
      'output threads[1].reason',
      'printf " %d %d\\n", threads[1].state, threads[1].waits_on == &threads[4]',
      'output threads[4].reason',
      'printf " %d %d\\n", threads[4].state, threads[4].wake_at != 0',
      'output threads[3].reason',
      'printf " %d\\n", threads[3].state',
      'output ohmthread_journal.slots[0]@ohmthread_journal.count',
    ].join('\n'),
  );
  expect(text).toContain('REASON_JOIN 4 1\nREASON_SLEEP 3 1\nREASON_TIMER 1\n');
  expect(
    text
      .match(/\{(.*)\}/)?.[1]
      ?.split(', ')
      .sort(),
  ).toEqual(['1', '1', '2', '3', '4', '4']);
});

test.concurrent('time spent held does not count towards a sleep', async () => {
  const text = await gdb('shell sleep 2.1\ncontinue\ncontinue\ncontinue\nprintf "state %d\\n", threads[4].state');
  expect(text).toContain('state 3');
});
