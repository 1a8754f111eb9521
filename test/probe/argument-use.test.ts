import { expect, test } from 'vitest';
import { findArgumentUse } from '../../src/probe/replay/argument-use.js';

const useIn = (body: string, parameter = 'void *arg') =>
  findArgumentUse(`void *run (${parameter})\n{\n${body}\n}\nvoid other(void *arg) { use((float *)arg); }`.split('\n'));

test.each([
  ['int value = (int)*(int*)arg;', 'int*'],
  ['if (1) { printf("%lu", *((unsigned long *) arg)); }', 'unsigned long*'],
  ['const struct job *job = arg;', 'struct job*'],
  ['job_t* job = (job_t *)(arg);', 'job_t*'],
  ['auto *job = static_cast<pool::Job *>(arg);', 'pool::Job*'],
  ['long id = (long)arg;', undefined],
  ['/* (int *)arg */ puts("(char *)arg"); use((int *)argument);', undefined],
  ['use((int *)arg, (char *)arg);', undefined],
])('%s takes the argument for %s', (body, type) => expect(useIn(body)?.type).toBe(type));

test('a parameter that is no void * says it itself', () =>
  expect(useIn('', 'struct job *job')?.type).toBe('struct job*'));

test('a function that frees memory may have freed its argument', () => {
  expect(useIn('int id = *(int *)arg; free(arg);')?.mayFree).toBe(true);
  expect(useIn('int id = *(int *)arg;')?.mayFree).toBe(false);
});
