import { expect, test } from 'vitest';
import { createHistory } from '../../src/trace/run-history.js';
import { nameAddress } from '../../src/tui/text/describe.js';
import { HEADER } from '../trace/helpers.js';

test('a stack of unknown size claims only the addresses that it has used', () => {
  const history = createHistory(HEADER);
  history.append([
    { type: 'spawn', t: 0, thread: 1, name: 'work', running: true },
    { type: 'thread', t: 0, thread: 1, stack: { high: '0x412000' }, stackUsed: 512 },
    { type: 'symbol', t: 0, address: '0x409000', size: 64, name: 'table' },
  ]);
  const nameOf = (address) => nameAddress(address, { names: history.names, state: history.latest });
  expect(nameOf('0x411e00')).toMatchObject({ text: 'stack of 1' });
  expect(nameOf('0x409000')).toMatchObject({ text: 'table' });
  history.close();
});
