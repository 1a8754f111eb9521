import { AT } from './constants.js';
import type { Entry } from './entry.js';

const OP = {
  addr: 0x03,
  piece: 0x93,
  addrx: 0xa1,
  const4u: 0x0c,
  const8u: 0x0e,
  tlsAddress: 0x9b,
  gnuTlsAddress: 0xe0,
};

export interface Placement {
  address: number;
  /** Which bytes of the variable lie there, when an optimiser has split it up. */
  piece?: { offset: number; size: number };
}

/** The static addresses of a variable. There are none if it is thread-local, on the stack or computed. */
export function placementsOf(variable: Entry): Placement[] {
  const location = variable.block(AT.location);
  const placements: Placement[] = [];
  let address = 0;
  let offset = 0;
  while (location && !location.done) {
    const operation = location.u8();
    if (operation === OP.addr) address = location.uint(8);
    else if (operation === OP.addrx) address = variable.unit.indexedAddress(location.uleb());
    else if (operation === OP.piece) {
      const size = location.uleb();
      placements.push({ address, piece: { offset, size } });
      offset += size;
      address = 0;
    } else {
      address = 0;
      break;
    }
  }
  // Linkers give what they drop the address 0 or -1.
  return [...placements, { address }].filter((each) => each.address > 0 && Number.isSafeInteger(each.address));
}

/** The offset of a thread-local variable within its module's block of them. */
export function threadLocalOffsetOf(variable: Entry): number | undefined {
  const location = variable.block(AT.location);
  const size = location && !location.done && { [OP.const4u]: 4, [OP.const8u]: 8 }[location.u8()];
  if (!size) return undefined;
  const offset = location.uint(size);
  return !location.done && [OP.tlsAddress, OP.gnuTlsAddress].includes(location.u8()) ? offset : undefined;
}
