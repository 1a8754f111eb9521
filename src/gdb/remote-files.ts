// Reads a file from the stub's machine, with `vFile`.
import type { GdbClient } from './client.js';
import { ProtocolError } from './errors.js';

const MAX_FILE_BYTES = 512 << 20;
const CHUNK_BYTES = 1 << 18;

/** Of the stubs that we know, only QEMU's cannot do without acks. An unknown one gets the same caution. */
export const isPlainQemu = (client: GdbClient): boolean => !client.features.has('QStartNoAckMode');

/** The result of a call, and the data that came with it. Undefined if the call failed. */
function parseResult(reply: string): { digits: string; data: string } | undefined {
  const match = /^F([\da-f]+)(?:;|$)/i.exec(reply);
  return match?.[1] ? { digits: match[1], data: reply.slice(match[0].length) } : undefined;
}

/** Undefined if the stub serves no files, or not this one. */
export async function readRemoteFile(client: GdbClient, path: string): Promise<Buffer | undefined> {
  // No feature announces `vFile`, but every stub that names its program also serves it.
  if (!client.features.has('qXfer:exec-file:read')) return undefined;
  const call = async (request: string) => parseResult(await client.connection.request(`vFile:${request}`));
  const isQemu = isPlainQemu(client);
  const opened = await call(`open:${Buffer.from(path).toString('hex')},0,0`);
  // QEMU before 10.0 writes descriptors in decimal and reads them as hex, so only one digit is safe to send back.
  if (!opened || (isQemu && opened.digits.length > 1)) return undefined;
  const descriptor = opened.digits;
  // QEMU cuts a read to its buffer, but not the escaped reply.
  const size = (isQemu ? 2000 : CHUNK_BYTES).toString(16);
  const chunks: Buffer[] = [];
  for (let offset = 0; ; ) {
    const read = await call(`pread:${descriptor},${size},${offset.toString(16)}`);
    if (!read?.data) {
      await call(`close:${descriptor}`);
      return read && Buffer.concat(chunks);
    }
    chunks.push(Buffer.from(read.data, 'latin1'));
    offset += read.data.length;
    if (offset > MAX_FILE_BYTES)
      throw new ProtocolError(`${path} is larger than ${MAX_FILE_BYTES} bytes, which is the limit.`);
  }
}
