import { describe, expect, test } from 'vitest';
import { RunBudget } from '../../src/check/run-budget.js';
import { type Context, type Reason, type RuntimeInfo, toHex } from '../../src/trace/events.js';
import { context, ScriptedRun } from './scripted-run.js';

/** Thread 1 leaves with one context and comes back with another. */
function resumed(left: Context, back: Context, reason: Reason = 'timer', kind?: RuntimeInfo['kind']): string[] {
  return new ScriptedRun(2, kind)
    .pick(2, { reason, pass: { interrupted: left, resumed: context() } })
    .pick(1, { pass: { interrupted: context(), resumed: back } }).broken;
}

describe('registers', () => {
  test('a thread that leaves through a call is owed only what a call preserves', () => {
    expect(resumed(context({ r11: '0x2' }), context(), 'timer')).toEqual(['register-lost']);
    expect(resumed(context({ r11: '0x2' }), context(), 'yield')).toEqual([]);
    expect(resumed(context({ r12: '0x2' }), context(), 'yield')).toEqual(['register-lost']);
  });

  test('system flags do not count', () => {
    expect(resumed(context({ eflags: '0x10346' }), context({ eflags: '0x46' }))).toEqual([]);
    expect(resumed(context({ eflags: '0x246' }), context({ eflags: '0x646' }))).toEqual(['register-lost']);
  });

  test('only a solution of the exercise must resume a thread where it stopped', () => {
    const moved = [context({ rip: '0x10' }), context({ rip: '0x20' }), 'timer'] as const;
    expect(resumed(...moved, 'exercise')).toEqual(['register-lost']);
    expect(resumed(...moved, 'ohmthread')).toEqual([]);
  });

  test('a thread that a tick finds at the stub that resumes it may be sent through that stub again', () => {
    const run = new ScriptedRun(2).add({ type: 'measuring', stalls: true });
    const turn = (left: Context, back: Context) =>
      run
        .pick(2, { pass: { interrupted: left, resumed: context() } })
        .pick(1, { pass: { interrupted: context(), resumed: back } });
    const atStub = context({ rip: '0x20', rsp: '0xf00' });
    turn(context({ rip: '0x10', rsp: '0x1000' }), atStub);
    expect(turn(atStub, context({ rip: '0x20', rsp: '0xe00' })).broken).toEqual([]);
    const elsewhere = context({ rip: '0x30', rsp: '0x1000' });
    expect(turn(elsewhere, context({ rip: '0x30', rsp: '0xf00' })).broken).toEqual(['register-lost']);
  });

  test('the upper half of an AVX register is not owed to a thread that has only inherited it', () => {
    function broken(inherited: string) {
      const run = new ScriptedRun(2).add({ type: 'place', address: '0x0', function: 'work', file: 'own.c', line: 1 });
      const turn = (left: Context, back: Context) =>
        run
          .pick(2, { pass: { interrupted: left, resumed: context() } })
          .pick(1, { pass: { interrupted: context(), resumed: back } });
      turn(context({}, {}), context({}, { ymm0h: inherited }));
      return turn(context({}, { ymm0h: '0x5' }), context({}, {})).broken;
    }
    expect(broken('0x5')).toEqual([]);
    expect(broken('0x6')).toEqual(['fpu-lost']);
  });

  test('an x87 register counts only while it holds a value', () => {
    // The top of the stack is physical register 7.
    const x87 = (st0: string, st1: string) => context({}, { fsw: '0x3800', ftw: '0x80', st0, st1 });
    expect(resumed(x87('0x1', '0x1'), x87('0x1', '0x2'))).toEqual([]);
    expect(resumed(x87('0x1', '0x1'), x87('0x2', '0x1'))).toEqual(['fpu-lost']);
  });

  test('a crowd with the same fault gives a bounded list that counts them all', () => {
    const run = new ScriptedRun(300);
    const pass = { interrupted: context({ rbx: '0x1' }), resumed: context() };
    for (let turn = 1; turn < 600; turn++) run.pick((turn % 300) + 1, { pass });
    const { findings } = run.checker.result();
    expect(findings).toHaveLength(51);
    expect(findings.reduce((sum, { count }) => sum + count, 0)).toBe(300);
  });
});

describe('a thread of another library that gets few turns or none', () => {
  /** Threads 1 and 2 take turns. Thread 3 has one at the start, and then one in every `period`. */
  function findings(own: Record<string, string>, others: Record<string, string>, period = Infinity) {
    const run = new ScriptedRun(3, 'other');
    for (const thread of [1, 2, 3]) run.add({ type: 'thread', thread, fields: thread === 3 ? own : others });
    for (let turn = 0; turn < 400; turn++) run.pick(turn % period === 0 ? 3 : 1 + (turn % 2));
    return run.checker.result().findings;
  }

  test.each([
    ['tickets', '1', '20'],
    ['nice', '14', '0'],
  ])('is not starved if its %s say so', (member, own, others) => {
    expect(findings({ [member]: own }, { [member]: others }, 99)).toEqual([]);
    expect(findings({ [member]: others }, { [member]: others }, 99)).toMatchObject([{ rule: 'starved', thread: 3 }]);
  });

  test('is starved if it gets far less than its share', () => {
    expect(findings({ weight: '1' }, { weight: '2' })).toMatchObject([{ rule: 'starved', thread: 3 }]);
  });

  test('is not starved while a flag beside its state holds it', () => {
    expect(findings({ is_suspended: 'true' }, {})).toEqual([]);
    expect(findings({ is_suspended: 'false' }, {})).toMatchObject([{ rule: 'starved', thread: 3 }]);
  });

  test('is told of its priority, where that differs', () => {
    const [{ message }] = findings({ prio: '1' }, { prio: '5' });
    expect(message).toMatch(/its prio is 1, and that of those that ran is 5: raise the priority/);
    expect(findings({ prio: '5' }, { prio: '5' })[0].message).not.toMatch(/prio/);
  });
});

test('a state named as runnable counts at once, also among states that are not understood', () => {
  function broken(value: string) {
    const run = new ScriptedRun(2, 'other');
    const sees = { creation: false, states: false, waits: false, retval: false, allSwitches: true };
    run.add({ type: 'runtime', kind: 'other', fields: [], sees, quantumUs: 10_000 });
    run
      .pick(2)
      .pick(1)
      .add({ type: 'thread', thread: 2, fields: { atomicstatus: value } });
    for (let tick = 0; tick < 100; tick++) run.pick(1);
    return run.broken;
  }
  expect(broken('Grunnable')).toEqual(['starved']);
  expect(broken('G_NOT_READY')).toEqual([]);
});

describe('findings that later events take back', () => {
  test('a slow handler', () => {
    const run = new ScriptedRun(2).pick(2).add({ type: 'stuck', thread: 2, at: '0x1', forUs: 1e6 });
    expect(run.broken).toEqual(['scheduler-stuck']);
    expect(run.pick(1).broken).toEqual([]);
  });

  test('a cycle in which one wait has a time limit', () => {
    const waits = (thread: number, holder: number, timed = false) =>
      ({ type: 'thread', thread, state: 'waiting', wait: { kind: 'mutex', holder, timed } }) as const;
    const run = new ScriptedRun(3).pick(3).add(waits(1, 2), waits(2, 1));
    expect(run.broken).toEqual(['deadlock']);
    expect(run.add(waits(2, 1, true)).broken).toEqual([]);
  });
});

test('a thread that keeps the CPU through a hundred ticks starves the others', () => {
  const run = new ScriptedRun(2);
  for (let tick = 0; tick < 99; tick++) run.pick(1);
  expect(run.broken).toEqual([]);
  expect(run.pick(1).broken).toEqual(['starved']);
});

test('a check goes on until it can tell whether threads that sleep will wake', () => {
  const run = new ScriptedRun(2).pick(2).pick(1).add({ type: 'thread', thread: 2, state: 'sleeping' });
  const after = (ticks: number) => {
    for (let tick = 0; tick < ticks; tick++) run.pick(1);
    return [run.checker.needsMoreTime(), run.checker.result().stalled !== undefined];
  };
  expect(after(10)).toEqual([false, false]);
  expect(after(90)).toEqual([true, false]);
  expect(after(100)).toEqual([false, true]);
});

test('a run that has stalled says where the others wait, if none of them can run', () => {
  const stalledWith = (state: 'waiting' | 'ready') => {
    const run = new ScriptedRun(3).pick(2).pick(3).pick(1);
    run.add({ type: 'place', address: '0x10', function: 'sem_down', file: 'sem.c', line: 7 });
    run.add({ type: 'thread', thread: 2, state: 'waiting' }, { type: 'thread', thread: 3, state });
    for (const thread of [2, 3]) run.add({ type: 'regs', thread, regs: {}, at: '0x10' });
    for (let tick = 0; tick < 60; tick++) run.pick(1);
    return run.checker.result().stalled;
  };
  expect(stalledWith('waiting')).toMatch(/woken: thread 2 waits in sem_down, sem.c:7 and thread 3 waits in sem_down/);
  expect(stalledWith('ready')).not.toContain('woken');
});

test('a stack may pass to a new thread, even if the exit is told after the birth', () => {
  const stack = { low: '0x1000', high: '0x9000' };
  const handOver = (state: 'exited' | 'ready') =>
    new ScriptedRun(3)
      .add({ type: 'thread', thread: 2, stack })
      .pick(2)
      .add({ type: 'thread', thread: 3, stack }, { type: 'thread', thread: 2, state })
      .pick(3).broken;
  expect(handOver('exited')).toEqual([]);
  expect(handOver('ready')).toEqual(['stack-shared']);
});

test('stacks that adjoin are not shared, although a top allows for a return address', () => {
  const withTop = (high: string, size: number) =>
    new ScriptedRun(3)
      .add({ type: 'thread', thread: 2, stack: { low: '0x1000', high, source: 'tcb' } })
      .add({ type: 'thread', thread: 3, stack: { low: '0x9000', high: toHex(0x9000 + size), source: 'tcb' } })
      .pick(2).broken;
  expect(withTop('0x9008', 0x8008)).toEqual([]);
  expect(withTop('0x9100', 0x8100)).toEqual(['stack-shared']);
});

test("a thread on a coroutine's stack has not overflowed its own", () => {
  const below = (outermost: string) =>
    new ScriptedRun(2)
      .add({ type: 'thread', thread: 1, stack: { low: '0x8000', high: '0x10000' } })
      .add({ type: 'regs', thread: 1, regs: { rsp: '0xff00' }, backtrace: ['0x1', '0xa'] })
      .add({ type: 'regs', thread: 1, regs: { rsp: '0x7000' }, backtrace: ['0x2', outermost] }).broken;
  expect(below('0xb')).toEqual([]);
  expect(below('0xa')).toEqual(['stack-overflow']);
});

test('names from a trace reach no terminal as commands', () => {
  const { findings } = new ScriptedRun(1)
    .add({ type: 'place', address: '0x5000', function: '\x1b[2Jf' })
    .add({ type: 'end', how: 'signal', signal: 'SIGSEGV', thread: 1, at: '0x5000' })
    .checker.result();
  expect(findings[0]?.message).toContain('in ^[[2Jf');
});

describe('a live check ends', () => {
  /** When, by the wall, if `step` happens every 10 ms. */
  function endsAt(limits: { switches?: number }, step: (run: ScriptedRun, ms: number) => void): number {
    const [run, budget] = [new ScriptedRun(2), new RunBudget(limits)];
    let ms = 0;
    for (; ms < 60_000 && !budget.isOver(run.checker.run.state, ms); ms += 10) step(run, ms);
    return ms;
  }
  const alternate = (run: ScriptedRun) => run.pick(3 - run.current);
  const stuck = { type: 'stuck', thread: 1, at: '0x1', forUs: 1e6 } as const;

  test('after 3 s of switching, 5 s of silence, or 8 s on a machine that lets the guest crawl', () => {
    expect(endsAt({}, alternate)).toBe(3000);
    expect(endsAt({}, () => {})).toBe(5000);
    expect(endsAt({}, (run, ms) => ms % 100 === 0 && alternate(run))).toBe(8000);
  });

  test('later than 3 s where following its many switches leaves the guest less than a second of its own', () => {
    const slicesOf = (us: number) => (run: ScriptedRun) => {
      for (let count = 0; count < 5; count++) {
        run.pick(3 - run.current, {}, us);
      }
    };
    expect([1000, 400, 100].map((us) => endsAt({}, slicesOf(us)))).toEqual([3000, 5000, 8000]);
  });

  test('after 8 s when the quantum is so long that no thread has had a second turn by 3 s', () => {
    const run = new ScriptedRun(2);
    const runtime = run.checker.run.state.runtime && { ...run.checker.run.state.runtime, quantumUs: 1e6 };
    const isOverAt = (ms: number) => new RunBudget({}).isOver({ ...run.checker.run.state, runtime }, ms);
    expect([isOverAt(7990), isOverAt(8000)]).toEqual([false, true]);
  });

  test('when the switches that were asked for stop coming', () => {
    expect(endsAt({ switches: 1e6 }, (run, ms) => ms < 20_000 && alternate(run))).toBe(25_000);
  });

  test('soon after the handler is stuck, and at once if no thread is left', () => {
    expect(endsAt({}, (run) => run.add(stuck))).toBe(1510);
    const exit = (thread: number) => ({ type: 'thread', thread, state: 'exited' }) as const;
    expect(endsAt({}, (run) => run.add(exit(1), exit(2), stuck))).toBe(10);
  });
});
