import { Cursor, type Region } from '../cursor.js';
import { memoized, type Range } from '../lookup.js';

const ABSOLUTE = 0x00;
const PC_RELATIVE = 0x10;

/** A common information entry: what the descriptions of many functions share. */
export interface Common {
  codeAlignment: number;
  dataAlignment: number;
  returnRegister: number;
  isSignalFrame: boolean;
  pointerEncoding: number;
  hasAugmentation: boolean;
  instructions: Cursor;
}

/** A frame description entry: how to unwind one function. */
export interface Description extends Range {
  common: Common;
  instructions: Cursor;
}

/** Reads a DW_EH_PE value. `sectionAddress` is where the cursor's section is loaded. */
export function readPointer(cursor: Cursor, encoding: number, sectionAddress: number): number {
  const base = (encoding & 0x70) === PC_RELATIVE ? sectionAddress + cursor.position : 0;
  const format = encoding & 0x07;
  const isSigned = (encoding & 0x08) !== 0;
  if (format === 1) return base + (isSigned ? cursor.sleb() : cursor.uleb());
  const size = ([8, undefined, 2, 4, 8] as const)[format] ?? cursor.fail('uses an unknown pointer encoding');
  return base + (isSigned ? cursor.int(size) : cursor.uint(size));
}

/** .eh_frame or .debug_frame, which differ in how a description refers to its common entry. */
export class FrameSection {
  private readonly commonAt = memoized((offset: number) => this.readCommon(offset));

  constructor(
    private readonly region: Region,
    readonly address: number,
    private readonly isDebugFrame: boolean,
  ) {}

  all(): Description[] {
    const cursor = new Cursor(this.region);
    const descriptions: Description[] = [];
    while (!cursor.done) {
      const description = this.read(cursor);
      if (description) descriptions.push(description);
    }
    return descriptions;
  }

  at(offset: number): Description | undefined {
    return this.read(new Cursor(this.region, offset));
  }

  private read(cursor: Cursor): Description | undefined {
    const { body, offsetSize } = cursor.record();
    if (body.done) return undefined;
    const idPosition = body.position;
    const id = body.int(this.isDebugFrame ? offsetSize : 4);
    if (id === (this.isDebugFrame ? -1 : 0)) return undefined;
    const common = this.commonAt(this.isDebugFrame ? id : idPosition - id);
    const low = readPointer(body, common.pointerEncoding, this.address);
    const high = low + readPointer(body, common.pointerEncoding & 0x0f, 0);
    if (common.hasAugmentation) body.skip(body.uleb());
    return { low, high, common, instructions: body };
  }

  private readCommon(offset: number): Common {
    const { body, offsetSize } = new Cursor(this.region, offset).record();
    body.skip(this.isDebugFrame ? offsetSize : 4);
    const version = body.u8();
    const augmentation = body.string();
    if (version >= 4) body.skip(2);
    const common = {
      codeAlignment: body.uleb(),
      dataAlignment: body.sleb(),
      returnRegister: version === 1 ? body.u8() : body.uleb(),
      isSignalFrame: augmentation.includes('S'),
      pointerEncoding: ABSOLUTE,
      hasAugmentation: augmentation.startsWith('z'),
      instructions: body,
    };
    if (!common.hasAugmentation) return common;
    const data = body.slice(body.uleb());
    for (const letter of augmentation) {
      if (letter === 'R') common.pointerEncoding = data.u8();
      if (letter === 'P') readPointer(data, data.u8(), 0);
      if (letter === 'L') data.skip(1);
    }
    return common;
  }
}
