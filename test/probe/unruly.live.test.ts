import { expect, test } from 'vitest';
import { recordRun } from '../../src/session/record.js';
import { compileBehaviours, ofType, printed, watchLive } from '../helpers/live.js';
import { scratchDirectory } from '../helpers/programs.js';

const behaviours = await compileBehaviours(scratchDirectory());

test('a flood of binary output is thinned, said to be, and the guest can still be paused', async () => {
  const { events, until, paused } = await watchLive(behaviours, ['flood']);
  await until(() => ofType(events, 'note').some(({ code }) => code === 'output-dropped'));
  expect(await paused({ do: 'pause' })).toMatchObject({ state: 'paused' });
});

test('a forked child runs and exits untouched by our breakpoints', async () => {
  const { events } = await recordRun({ program: behaviours, args: ['fork'], exact: true });
  expect(events.at(-1)).toMatchObject({ how: 'exit', status: 3 });
});

test.each(['block', 'echo'])(
  'a guest that has stopped ticking (%s) has its last switch told, and pauses',
  async (behaviour) => {
    const { events, until, paused, switches } = await watchLive(behaviours, [behaviour]);
    await until(
      () => switches().length >= 4 && switches().at(-1)?.to === 1 && (behaviour === 'echo' || printed(events)),
    );
    expect(await paused({ do: 'pause' })).toMatchObject({ state: 'paused' });
  },
);

test('a guest that overwrites its TCBs ends in its own crash, and not in ours', async () => {
  const { events } = await recordRun({ program: behaviours, args: ['scribble'] });
  expect(events.at(-1)).toMatchObject({ how: 'signal', signal: 'SIGSEGV', inHandler: true, thread: 1 });
});
