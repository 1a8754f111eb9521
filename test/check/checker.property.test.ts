import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkTrace, createChecker } from '../../src/check/checker.js';
import { RULE_NAMES } from '../../src/check/rule-names.js';
import type { TraceEvent } from '../../src/trace/events.js';
import { seeded } from '../helpers/property.js';
import { anyEvents, HEADER } from '../trace/helpers.js';
import { ScriptedRun } from './scripted-run.js';

test('any events give each rule one verdict, however often it is asked for on the way', () => {
  const header = { ...HEADER, exact: true };
  const sees = { creation: true, states: true, waits: true, retval: true, allSwitches: true };
  const runtime: TraceEvent = { type: 'runtime', t: 0, kind: 'exercise', fields: [], sees };
  const property = fc.property(anyEvents, (rest) => {
    const events = [runtime, ...rest];
    const checker = createChecker(header);
    for (const event of events) {
      checker.add([event]);
      checker.result();
    }
    const result = checker.result();
    expect(result).toEqual(checkTrace({ header, events }));
    const { findings, passed, notApplied } = result;
    const rules = [...new Set(findings.map(({ rule }) => rule)), ...passed, ...notApplied.map(({ rule }) => rule)];
    expect([rules.length, new Set(rules).size]).toEqual([RULE_NAMES.length, RULE_NAMES.length]);
  });
  fc.assert(property, seeded());
});

test('a lottery starves a thread only if it holds no ticket', () => {
  const property = fc.property(fc.integer({ min: 3, max: 12 }), fc.noBias(fc.nat()), (threads, seed) => {
    const starvedAmong = (tickets: number) => {
      const run = new ScriptedRun(threads);
      for (const winner of fc.sample(fc.noBias(fc.integer({ min: 1, max: tickets })), { seed, numRuns: 1000 })) {
        run.pick(winner);
      }
      return run.checker.result().findings.map(({ thread }) => thread);
    };
    expect(starvedAmong(threads)).toEqual([]);
    expect(starvedAmong(threads - 1)).toEqual([threads]);
  });
  fc.assert(property, seeded(20));
});
