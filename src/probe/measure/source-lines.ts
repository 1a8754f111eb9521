// The text of the program's own lines, which findings show.
import type { AddressSpace } from '../../target/address-space.js';
import { shareableLinesOf } from '../../target/source-files.js';

const LONGEST_LINE = 200;

export function sourceLineReader(space: AddressSpace): (address: number) => string | undefined {
  return (address) => {
    const at = space.isUserCode(address) ? space.lineAt(address) : undefined;
    return (at && shareableLinesOf(at.file)?.[at.line - 1]?.trim().slice(0, LONGEST_LINE)) || undefined;
  };
}
