// The least that a client in Node must do to show registers: pass each SIGALRM on, and have them sent. It decodes nothing.
// Usage: node node-floor.mjs SOCKET
import { connect } from 'node:net';

const BLOCK_BYTES = 256;

/**
 * The resume and the request behind it leave in one write, laid out as src/gdb/burst.ts explains.
 * @param {string} resume
 * @returns {Buffer}
 */
const burst = (resume) => Buffer.from(`${resume.padStart(BLOCK_BYTES, '+')}+${'$g#67'.padEnd(BLOCK_BYTES + 1, '+')}`);

const passOn = burst('$C0e#d8');
const buffer = Buffer.allocUnsafe(64 << 10);
const stub = connect({
  path: process.argv[2] ?? '',
  onread: {
    buffer,
    callback(length) {
      if (buffer.toString('latin1', 0, length).includes('$T0e')) stub.write(passOn);
      return true;
    },
  },
});
// QEMU leaves the last request unread when the guest ends, which resets the connection.
stub.on('error', () => {});
stub.write(burst('$c#63'));
