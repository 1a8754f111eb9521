import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stateConstants } from '../../src/runtimes/generic/state-constants.js';
import { seeded } from '../helpers/property.js';

const DEFINES = '#define READY 0\n#define BLOCKED 1\n#define DONE 2\n';
const USES = 't->state = READY; if (table[i].state == BLOCKED) {} while (DONE != t->state) {}';
const USUAL = 'READY=0 BLOCKED=1 DONE=2';

const found = (...sources: string[]) =>
  stateConstants('state', sources)
    ?.sort((a, b) => Number(a.value - b.value))
    .map(({ name, value }) => `${name}=${value}`)
    .join(' ');

test.each([
  ['macros', DEFINES, USUAL],
  ['macros with comments', '#define READY 0 // 5\r\n/* x */\r\n# define BLOCKED (1u)\r\n#define DONE 0x2\r\n', USUAL],
  ['an enum that is not its type', 'enum { READY, BLOCKED = 010, DONE, };', 'READY=0 BLOCKED=8 DONE=9'],
  [
    'constants',
    'const int READY = 0;\nstatic const short BLOCKED = 1;\nconstexpr int DONE = -1;',
    'DONE=-1 READY=0 BLOCKED=1',
  ],
])('the names may be %s', (_, definitions, expected) => {
  expect(found(definitions, USES)).toBe(expected);
});

test('a constant that the member never meets is no state', () => {
  expect(found(`${DEFINES}#define SLEEP_MS 3\n`, USES)).toBe(USUAL);
});

test('neither is one in a comment or a string', () => {
  expect(found(`${DEFINES}#define FREE 3\n`, `${USES} /* t->state = FREE; */ puts("t->state = FREE");`)).toBe(USUAL);
});

test('where a variable carries the state, the neighbours of those that are seen count too', () => {
  const code = 'void move(T *t, int to) { t->state = to; } int is_over(T *t) { return t->getState() == DONE; }';
  expect(found(`#define STACK_BYTES 4096\n${DEFINES}\n#define RETRIES 3\n`, code)).toBe(USUAL);
});

test("a mutex's member of the same name does no harm", () => {
  const mutex = '#define UNLOCKED 0\n#define LOCKED 1\nvoid f() { m->state = LOCKED; m->state = UNLOCKED; }';
  expect(found(mutex, DEFINES, USES)).toBe(USUAL);
});

test.each([
  ['one value has two meanings', '#define FREE 0\nvoid f() { m->state = FREE; }'],
  ['a name has two values', '#ifdef OTHER\n#define DONE 5\n#endif'],
  ['a number without a name is stored', 't->state = 7;'],
  ['a character is stored', "t->state = 'R';"],
  ['the states are flags', 't->state |= BLOCKED;'],
])('there are no names if %s', (_, code) => {
  expect(found(DEFINES, USES, code)).toBeUndefined();
});

test('no source makes it fail', () => {
  const pieces = ['#define ', 'READY', ' 0', '9', '0x', '-', '\n', 'enum {', '}', ',', '=', '->state', '/*', '"', ';'];
  const source = fc.array(fc.constantFrom(...pieces), { maxLength: 60 }).map((parts) => parts.join(''));
  const property = fc.property(source, (text) => {
    const values = stateConstants('state', [DEFINES, USES, text])?.map(({ value }) => value) ?? [];
    expect(new Set(values).size).toBe(values.length);
  });
  fc.assert(property, seeded());
});
