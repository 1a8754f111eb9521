// `vFile`, read-only, over the files that make up the running program and no others.

const MAX_OPEN_FILES = 256;
const MAX_READ_BYTES = 1 << 18;
const REGULAR_AND_READABLE = 0o100444;

/** The protocol's own error numbers, in hex. */
const ENOENT = 'F-1,2';
const EBADF = 'F-1,9';
const EINVAL = 'F-1,16';
const EMFILE = 'F-1,18';
const EROFS = 'F-1,1e';

/** The contents of the program or of one of its libraries, by its path in the guest. */
export type ReadServedFile = (path: string) => Promise<Uint8Array | undefined>;

const withData = (bytes: Uint8Array) => `F${bytes.length.toString(16)};${Buffer.from(bytes).toString('latin1')}`;

function statOf(size: number): Buffer {
  const stat = Buffer.alloc(64);
  stat.writeUInt32BE(REGULAR_AND_READABLE, 8);
  stat.writeUInt32BE(1, 12);
  stat.writeBigUInt64BE(BigInt(size), 28);
  return stat;
}

export class ServedFiles {
  private readonly open = new Map<number, Uint8Array>();
  private lastDescriptor = 0;

  constructor(private readonly read: ReadServedFile) {}

  /** Takes what follows `vFile:`. */
  async answer(request: string): Promise<string> {
    const [verb, list = ''] = request.split(':');
    const args = list.split(',');
    const [first = Number.NaN, second = Number.NaN, third = Number.NaN] = args.map((arg) => Number(`0x${arg}`));
    const file = this.open.get(first);
    switch (verb) {
      case 'setfs':
        return 'F0';
      case 'open':
        return second === 0 ? this.openFile(Buffer.from(args[0] ?? '', 'hex').toString()) : EROFS;
      case 'pread':
        if (!file) return EBADF;
        if (Number.isNaN(second + third)) return EINVAL;
        return withData(file.subarray(third, third + Math.min(second, MAX_READ_BYTES)));
      case 'fstat':
        return file ? withData(statOf(file.length)) : EBADF;
      case 'close':
        return this.open.delete(first) ? 'F0' : EBADF;
      default:
        return '';
    }
  }

  private async openFile(path: string): Promise<string> {
    if (this.open.size >= MAX_OPEN_FILES) return EMFILE;
    const file = await this.read(path);
    if (!file) return ENOENT;
    this.open.set(++this.lastDescriptor, file);
    return `F${this.lastDescriptor.toString(16)}`;
  }
}
